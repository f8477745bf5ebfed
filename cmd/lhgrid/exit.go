package main

import (
	"errors"
	"fmt"

	"github.com/lhgrid/lhgrid/node"
)

// The exit codes, which scripts rely on.
const (
	exitDone = iota
	exitNotFound
	exitUsage
	exitCondition
	exitUnavailable
	exitUnknownOutcome
	exitFailure
)

// usageError is a mistake on the command line.
type usageError string

func (e usageError) Error() string { return string(e) }
func (e usageError) Unwrap() error { return node.ErrInvalid }

func usagef(format string, a ...any) error { return usageError(fmt.Sprintf(format, a...)) }

func (cmd command) misused(format string, a ...any) error {
	return usagef("%s; see 'lhgrid help %s'", fmt.Sprintf(format, a...), cmd.name)
}

func exitCode(err error) int {
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, node.ErrUnknownOutcome):
		return exitUnknownOutcome
	case errors.Is(err, node.ErrUnavailable):
		return exitUnavailable
	case errors.Is(err, node.ErrInvalid), errors.Is(err, node.ErrTooLarge):
		return exitUsage
	case errors.Is(err, node.ErrCondition):
		return exitCondition
	case errors.Is(err, node.ErrNotFound):
		return exitNotFound
	}
	return exitFailure
}
