package api

import "errors"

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
