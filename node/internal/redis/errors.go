package redis

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

const ok = resp.Status("OK")

// These are in Redis's words, which programs look for.
const (
	errSyntax     = resp.Error("ERR syntax error")
	errNotInteger = resp.Error("ERR value is not an integer or out of range")
	errOverflow   = resp.Error("ERR increment or decrement would overflow")
	errNotFloat   = resp.Error("ERR value is not a valid float")
	errNotFinite  = resp.Error("ERR increment would produce NaN or Infinity")
	errNoAuth     = resp.Error("NOAUTH Authentication required.")
	errPassword   = resp.Error("WRONGPASS invalid username-password pair or user is disabled.")
)

const (
	errTransaction = resp.Error("ERR lhgrid has no transactions, so this command was not run; send DISCARD, and then the commands without MULTI")
	errNoMemory    = resp.Error("OOM other connections hold all of the gateway's memory, and nothing was changed; try again later")
)

var (
	errCommandSize = fmt.Errorf("%w: a command and its reply may take %d MiB; name fewer keys, or use SCAN for KEYS", api.ErrTooLarge, maxCommandBytes>>20)
	errStopping    = fmt.Errorf("%w: this node is stopping", api.ErrUnavailable)
	errContended   = fmt.Errorf("%w: other writes have kept the key busy for %s", api.ErrUnavailable, maxWait)
)

// errorReply words a failure. It never uses a code such as TRYAGAIN, even where nothing
// was changed: go-redis would send a whole pipeline again, with the writes that worked.
func errorReply(err error) resp.Error {
	if worded, found := errors.AsType[resp.Error](err); found {
		return worded
	}
	code := "ERR "
	switch {
	case errors.Is(err, api.ErrUnknownOutcome):
		code = "UNCERTAIN "
	case errors.Is(err, api.ErrNotNumber):
		return errNotInteger
	case errors.Is(err, api.ErrOverflow):
		return errOverflow
	case errors.Is(err, api.ErrUnavailable):
		code = "UNAVAILABLE "
	case errors.Is(err, api.ErrFull):
		code = "OOM "
	}
	return resp.Error(code + err.Error())
}

func errorf(format string, args ...any) resp.Error { return resp.Error(fmt.Sprintf(format, args...)) }

func errArity(command string) error {
	return errorf("ERR wrong number of arguments for '%s' command", command)
}

// These bound the caller's words in an error. Redis has the first, and quotes an
// unknown option whole.
const (
	maxEchoBytes   = 128
	maxOptionBytes = 1024
)

// clip cuts a caller's word as Redis does for an error: at a length, or at a zero byte.
func clip(word []byte, length int) []byte {
	word, _, _ = bytes.Cut(word[:min(len(word), length)], []byte{0})
	return word
}

func errUnknown(args [][]byte) error {
	var shown []byte
	for _, arg := range args[1:] {
		if len(shown) >= maxEchoBytes {
			break
		}
		shown = fmt.Appendf(shown, "'%s' ", clip(arg, maxEchoBytes-len(shown)))
	}
	return errorf("ERR unknown command '%s', with args beginning with: %s", clip(args[0], maxEchoBytes), shown)
}
