package api

import "errors"

const (
	// codeFailed is the code of an error of no known kind.
	codeFailed = "failed"
	// codeIncomplete is the code of an *Incomplete.
	codeIncomplete = "incomplete"
)

type kind struct {
	err  error
	code string
}

// kinds pairs each kind of failure with its code in JSON. An error that wraps
// several counts as the first, so doubt is never reported as certainty.
func kinds() []kind {
	return []kind{
		{ErrUnknownOutcome, "unknown-outcome"},
		{ErrFull, "full"},
		{ErrUnavailable, "unavailable"},
		{ErrTooLarge, "too-large"},
		{ErrInvalid, "invalid"},
		{ErrCondition, "condition"},
		{ErrRefused, "refused"},
		{ErrNotFound, "not-found"},
	}
}

// Kind returns the kind of failure that err wraps, or nil if it wraps none.
func Kind(err error) error { return kindOf(err).err }

func kindOf(err error) kind {
	for _, k := range kinds() {
		if errors.Is(err, k.err) {
			return k
		}
	}
	return kind{code: codeFailed}
}

// decodedError is an error that crossed a process boundary.
type decodedError struct {
	kind    error
	message string
}

func (e decodedError) Error() string { return e.message }
func (e decodedError) Unwrap() error { return e.kind }

func decodeError(code, message string) error {
	for _, k := range kinds() {
		if k.code == code {
			return decodedError{k.err, message}
		}
	}
	return decodedError{message: message}
}
