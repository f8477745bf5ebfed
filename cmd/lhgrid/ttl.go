package main

import (
	"regexp"
	"strconv"
	"time"

	"github.com/urfave/cli/v2"
)

func ttlFlag(usage string) cli.Flag {
	return &cli.StringFlag{Name: "ttl", Usage: usage + " after `DURATION`, such as 90s, 12h, 7d, or 3600 for seconds"}
}

// ttl returns the time to live, or zero if none is given.
func (in invocation) ttl() (time.Duration, error) {
	if !in.line.IsSet("ttl") {
		return 0, nil
	}
	ttl, err := parseTTL(in.line.String("ttl"))
	if err != nil || ttl <= 0 {
		return 0, usagef("--ttl must be a positive duration of under 290 years, such as 90s, 12h, 7d, or 3600 for seconds, not %q", in.line.String("ttl"))
	}
	return ttl, nil
}

// parseTTL extends Go's durations by days, weeks and bare seconds.
func parseTTL(text string) (time.Duration, error) {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	hours := map[byte]float64{'d': 24, 'w': 7 * 24}
	return time.ParseDuration(regexp.MustCompile(`[0-9.]+[dw]`).ReplaceAllStringFunc(text, func(part string) string {
		count, err := strconv.ParseFloat(part[:len(part)-1], 64)
		if err != nil {
			return part
		}
		return strconv.FormatFloat(count*hours[part[len(part)-1]], 'f', -1, 64) + "h"
	}))
}
