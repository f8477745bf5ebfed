package charset

import (
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/transform"
)

// The decoders of x/text put U+FFFD in the place of what is malformed. These fail instead.

const errNotUTF16 Malformed = "the UTF-16 text is damaged or cut off here"

// checked passes UTF-8 through.
type checked struct {
	transform.NopResetter
	fault Malformed
	// decoded is set after a code page's decoder, from which U+FFFD is a fault.
	decoded bool
}

func (c checked) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	n := min(len(dst), len(src))
	if !c.decoded && utf8.Valid(src[:n]) {
		nSrc = n
	}
	for nSrc < len(src) && err == nil {
		switch r, size := utf8.DecodeRune(src[nSrc:]); {
		case !atEOF && !utf8.FullRune(src[nSrc:]):
			err = transform.ErrShortSrc
		case r == utf8.RuneError && (size == 1 || c.decoded):
			err = c.fault
		case nSrc+size > len(dst):
			err = transform.ErrShortDst
		default:
			nSrc += size
		}
	}
	return copy(dst, src[:nSrc]), nSrc, err
}

type fromUTF16 struct {
	transform.NopResetter
	order binary.ByteOrder
}

func (u fromUTF16) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc+2 <= len(src) {
		r, size := rune(u.order.Uint16(src[nSrc:])), 2
		if utf16.IsSurrogate(r) {
			if size = 4; nSrc+size > len(src) {
				break
			}
			if r = utf16.DecodeRune(r, rune(u.order.Uint16(src[nSrc+2:]))); r == utf8.RuneError {
				return nDst, nSrc, errNotUTF16
			}
		}
		if nDst+utf8.RuneLen(r) > len(dst) {
			return nDst, nSrc, transform.ErrShortDst
		}
		nDst, nSrc = nDst+utf8.EncodeRune(dst[nDst:], r), nSrc+size
	}
	switch {
	case nSrc == len(src):
		return nDst, nSrc, nil
	case atEOF:
		return nDst, nSrc, errNotUTF16
	}
	return nDst, nSrc, transform.ErrShortSrc
}
