package main

import (
	"fmt"
	"math"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/internal/duration"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// unlimited lifts a remembered limit.
	unlimited        = "unlimited"
	durationExamples = "90s, 12h, 7d, or 3600 for seconds"
)

func toggle(name, usage string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
}

// option returns opt if the toggle of that name is on.
func (in invocation) option(name string, opt node.Option) node.Option {
	if !in.line.Bool(name) {
		return node.Option{}
	}
	return opt
}

// durationFlag is read by [invocation.duration].
func durationFlag(name, usage, byDefault string) cli.Flag {
	return &cli.StringFlag{Name: name, Usage: usage, DefaultText: byDefault}
}

// duration returns a flag's length of time, which may be zero, or else byDefault.
func (in invocation) duration(name string, byDefault time.Duration) (time.Duration, error) {
	if !in.line.IsSet(name) {
		return byDefault, nil
	}
	d, err := duration.Parse(in.line.String(name))
	if err != nil || d < 0 {
		return 0, in.notADuration(name, "zero or a positive duration")
	}
	return d, nil
}

// positiveDuration is duration for a flag that must not be given as zero.
func (in invocation) positiveDuration(name string, byDefault time.Duration) (time.Duration, error) {
	d, err := in.duration(name, byDefault)
	if err != nil || d == 0 && in.line.IsSet(name) {
		return 0, in.notADuration(name, "a positive duration")
	}
	return d, nil
}

func (in invocation) notADuration(name, wanted string) error {
	return usagef("--%s must be %s of under 290 years, such as %s, not %q", name, wanted, durationExamples, in.line.String(name))
}

// size returns a flag's number of bytes, or zero if it was not given.
func (in invocation) size(name string) (int64, error) {
	if !in.line.IsSet(name) {
		return 0, nil
	}
	size, err := humanize.ParseBytes(in.line.String(name))
	if err != nil || size == 0 || size > math.MaxInt64 {
		return 0, usagef("--%s must be a size such as 64KiB, 512MiB or 2GiB, not %q", name, in.line.String(name))
	}
	return int64(size), nil
}

// limit is size for a flag that may also be unlimited.
func (in invocation) limit(name string) (int64, error) {
	if in.line.String(name) == unlimited {
		return node.Unlimited, nil
	}
	size, err := in.size(name)
	if err != nil {
		return 0, fmt.Errorf("%w; %q lifts the limit", err, unlimited)
	}
	return size, nil
}
