package api

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/internal/slot"
	"github.com/lhgrid/lhgrid/internal/where"
)

// maxVersionBytes bounds a version that a caller names, so that it fits a header.
const maxVersionBytes = 128

// ValidateKey refuses a key that no record can have.
func ValidateKey(key string) error {
	switch {
	case key == "":
		return fmt.Errorf("%w: the key is empty; a key has 1 to %d bytes", ErrInvalid, MaxKeyBytes)
	case len(key) > MaxKeyBytes:
		return fmt.Errorf("%w: the key has %d bytes, and the limit is %d", ErrTooLarge, len(key), MaxKeyBytes)
	}
	return nil
}

// ValidatePut refuses a put of a value of at least size bytes that cannot succeed.
func ValidatePut(key string, size int64, opts PutOptions) error {
	switch {
	case opts.Striped && size > MaxHeldBytes:
		return fmt.Errorf("%w: a striped value has at most %d MiB", ErrTooLarge, MaxHeldBytes>>20)
	case size > MaxValueBytes:
		return fmt.Errorf("%w: a value has at most %d GiB; store it in parts", ErrTooLarge, MaxValueBytes>>30)
	case opts.Expiry.TTL < 0:
		return fmt.Errorf("%w: a record cannot live for %s", ErrInvalid, opts.Expiry.TTL)
	}
	return cmp.Or(ValidateKey(key), opts.Validate())
}

// Validate refuses a malformed condition.
func (c Condition) Validate() error {
	if c.IfVersion == "" {
		return nil
	}
	return ValidateVersion(c.IfVersion)
}

// ValidateWhere explains what is wrong with a scan's expression, if anything is.
func ValidateWhere(text string) error {
	if _, err := where.Compile(text); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return nil
}

// ErrNotHeld is the error of a Get of a value that has some size above MaxHeldBytes.
func ErrNotHeld(size int64) error {
	return fmt.Errorf("%w: the value has %d bytes, and one above %d MiB can only be read as a stream", ErrTooLarge, size, MaxHeldBytes>>20)
}

// ValidateVersion refuses text that does not have the form of a version.
func ValidateVersion(v Version) error {
	foreign := func(r rune) bool {
		return (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	}
	if v == "" || len(v) > maxVersionBytes || strings.ContainsFunc(string(v), foreign) {
		return fmt.Errorf("%w: %.40q is not a version; use one that a put or a search returned", ErrInvalid, string(v))
	}
	return nil
}

// ErrSource is the error of an upload whose reader has failed.
func ErrSource(err error) error {
	return fmt.Errorf("%w: the value did not arrive whole: %w", ErrInvalid, err)
}

// Clamp returns the time at which a record expires that was given t, unless that is zero.
func Clamp(t time.Time) time.Time {
	if t.IsZero() {
		return t
	}
	return time.UnixMilli(int64(slot.TimeOf(t))).UTC()
}

// SeekTo returns the offset after a Seek in a value, from the one before.
func SeekTo(before, size, offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += before
	case io.SeekEnd:
		offset += size
	}
	if offset < 0 || whence < io.SeekStart || whence > io.SeekEnd {
		return before, fmt.Errorf("%w: a seek must not end before the value's start", ErrInvalid)
	}
	return offset, nil
}
