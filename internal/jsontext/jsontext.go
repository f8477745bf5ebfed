// Package jsontext escapes and unescapes the text of JSON strings, in pieces and
// without allocating. Its results are those of encoding/json without HTML escapes.
package jsontext

import (
	"errors"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// The characters of shortMeanings are escaped by the letters of shortEscapes.
const (
	shortEscapes  = `"\bfnrt/`
	shortMeanings = "\"\\\b\f\n\r\t/"
	hexDigits     = "0123456789abcdef"
	// unitBytes is the length of an escape such as \u00e9.
	unitBytes = 6
)

// Text is a string or bytes.
type Text interface{ ~string | ~[]byte }

// AppendQuoted appends text as a JSON string.
func AppendQuoted[T Text](dst []byte, text T) []byte {
	return append(AppendEscaped(append(dst, '"'), text), '"')
}

// AppendEscaped is AppendQuoted without the quotation marks. Bytes that are not UTF-8
// become U+FFFD.
func AppendEscaped[T Text](dst []byte, text T) []byte {
	copied := 0
	for i := 0; i < len(text); {
		r, size := rune(text[i]), 1
		if r >= utf8.RuneSelf {
			r, size = utf8.DecodeRuneInString(string(text[i:min(i+utf8.UTFMax, len(text))]))
		}
		if r < ' ' || r == '"' || r == '\\' || r == '\u2028' || r == '\u2029' || r == utf8.RuneError && size == 1 {
			dst = appendEscape(append(dst, text[copied:i]...), r)
			copied = i + size
		}
		i += size
	}
	return append(dst, text[copied:]...)
}

func appendEscape(dst []byte, r rune) []byte {
	if r == '"' || r == '\\' {
		return append(dst, '\\', byte(r))
	}
	if i := strings.IndexRune(shortMeanings, r); i >= 0 {
		return append(dst, '\\', shortEscapes[i])
	}
	return append(dst, '\\', 'u', hexDigits[r>>12&15], hexDigits[r>>8&15], hexDigits[r>>4&15], hexDigits[r&15])
}

// The faults of a string.
var (
	errLineBreak = errors.New("a string is not closed at the end of its line")
	errControl   = errors.New(`a string holds a control character, which must be escaped, as in \t`)
	errEscape    = errors.New(`a backslash in a string starts no escape; a backslash itself is written \\`)
	errSurrogate = errors.New(`a \u escape is half of a surrogate pair, and so no character`)
)

// AppendUnescaped decodes the inside of a string, up to and with its closing quotation
// mark, and returns how much of src it has used. If src ends sooner, it leaves an
// incomplete escape unused. It does not check that src is UTF-8.
func AppendUnescaped(dst, src []byte) (out []byte, used int, closed bool, err error) {
	for {
		start := used
		for used < len(src) && src[used] >= ' ' && src[used] != '"' && src[used] != '\\' {
			used++
		}
		dst = append(dst, src[start:used]...)
		switch {
		case used == len(src):
			return dst, used, false, nil
		case src[used] == '"':
			return dst, used + 1, true, nil
		case src[used] == '\n' || src[used] == '\r':
			return dst, used, false, errLineBreak
		case src[used] != '\\':
			return dst, used, false, errControl
		}
		r, size, err := unescape(src[used:])
		if size == 0 {
			return dst, used, false, err
		}
		dst, used = utf8.AppendRune(dst, r), used+size
	}
}

// unescape returns a size of zero if the escape is faulty or incomplete.
func unescape(src []byte) (r rune, size int, err error) {
	if len(src) < 2 {
		return 0, 0, nil
	}
	if src[1] == '"' {
		return '"', 2, nil
	}
	if i := strings.IndexByte(shortEscapes, src[1]); i >= 0 {
		return rune(shortMeanings[i]), 2, nil
	}
	if r, size, err = unit(src); size == 0 || !utf16.IsSurrogate(r) {
		return r, size, err
	}
	low, size, err := unit(src[unitBytes:])
	if size == 0 && err == nil {
		return 0, 0, nil
	}
	if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
		return 0, 0, errSurrogate
	}
	return r, 2 * unitBytes, nil
}

func unit(src []byte) (r rune, size int, err error) {
	if !strings.HasPrefix(`\u`, string(src[:min(len(src), 2)])) {
		return 0, 0, errEscape
	}
	if len(src) < unitBytes {
		return 0, 0, nil
	}
	code, err := strconv.ParseUint(string(src[2:unitBytes]), 16, 16)
	if err != nil {
		return 0, 0, errEscape
	}
	return rune(code), unitBytes, nil
}
