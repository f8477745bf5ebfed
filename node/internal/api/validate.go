package api

import (
	"fmt"
	"strings"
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

// ValidateRecord refuses a key or a value that cannot be stored.
func ValidateRecord(key string, value []byte) error {
	if err := ValidateKey(key); err != nil {
		return err
	}
	return ValidateValueSize(int64(len(value)))
}

// ValidateValueSize refuses a value of at least size bytes, if that is too many.
func ValidateValueSize(size int64) error {
	if size > MaxValueBytes {
		return fmt.Errorf("%w: the value is above the limit of %d MiB (%d bytes); store it in parts",
			ErrTooLarge, MaxValueBytes>>20, MaxValueBytes)
	}
	return nil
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
