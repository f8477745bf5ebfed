package api

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// The kinds of failure. Errors wrap one of them, with the cause in their text.
var (
	ErrNotFound       = errors.New("no such key")
	ErrInvalid        = errors.New("invalid input")
	ErrTooLarge       = errors.New("too large")
	ErrCondition      = errors.New("condition not met")
	ErrUnavailable    = errors.New("unavailable, and nothing was changed")
	ErrUnknownOutcome = errors.New("outcome unknown")
	ErrFull           = errors.New("no space left")
	ErrRefused        = errors.New("refused")
)

// The ways in which an addition fails. Both match ErrInvalid.
var (
	ErrNotNumber = fmt.Errorf("%w: the value is no whole number of 64 bits", ErrInvalid)
	ErrOverflow  = fmt.Errorf("%w: the sum does not fit in 64 bits", ErrInvalid)
)

// Incomplete ends a best-effort scan that has passed over some buckets. It
// matches ErrUnavailable.
type Incomplete struct{ Buckets []int }

func (e *Incomplete) Error() string {
	names := make([]string, len(e.Buckets))
	for i, b := range e.Buckets {
		names[i] = strconv.Itoa(b)
	}
	return "the scan is incomplete, as these buckets did not answer in time: " + strings.Join(names, ", ")
}

// Unwrap returns ErrUnavailable.
func (e *Incomplete) Unwrap() error { return ErrUnavailable }
