// Package charset turns a text file into UTF-8. It follows what the file marks or the
// user names, and never guesses a code page or replaces a character.
package charset

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/transform"
)

const (
	// sampleBytes of a file without a mark tell whether it is UTF-16.
	sampleBytes = 4 << 10
	// At least one byte in zeroShare of such a file is zero.
	zeroShare = 64
	// bufferBytes is how much is read at a time.
	bufferBytes = 64 << 10
)

// Malformed is the error of bytes that are no text in the file's encoding. A reader
// returns it after all the text before them.
type Malformed string

func (m Malformed) Error() string { return string(m) }

const errNotUTF8 Malformed = "the text is not UTF-8; name its code page with --encoding, such as windows-1252 (Western Europe), " +
	"windows-1250 (Central Europe), windows-1251 (Cyrillic) or cp932 (Japanese), or save the file as UTF-8"

// Encoding is a way to store text. The zero Encoding is UTF-8 or UTF-16, whichever the
// file shows.
type Encoding struct {
	name string
	page encoding.Encoding
}

// Lookup finds an encoding by a name such as "windows-1252", "cp1252" or "1252".
func Lookup(name string) (Encoding, error) {
	label := strings.ToLower(strings.TrimSpace(name))
	number := strings.TrimLeft(strings.TrimPrefix(strings.TrimPrefix(label, "windows"), "cp"), "-")
	aliases := map[string]string{
		"932": "shift_jis", "936": "gbk", "949": "euc-kr", "950": "big5", "65001": "utf-8", "utf-8-sig": "utf-8",
		"latin-1": "latin1", "macroman": "macintosh", "utf16le": "utf-16le", "utf16be": "utf-16be", "utf-16-le": "utf-16le", "utf-16-be": "utf-16be",
	}
	if label == "utf-16" || label == "utf16" {
		return Encoding{name: "utf-16"}, nil
	}
	for _, label := range []string{aliases[number], label, "windows-" + number, "cp" + number} {
		if page, err := htmlindex.Get(label); err == nil {
			known, err := htmlindex.Name(page)
			return Encoding{known, page}, err
		}
		if page, err := ianaindex.IANA.Encoding(label); err == nil && page != nil {
			return Encoding{label, page}, nil
		}
	}
	return Encoding{}, fmt.Errorf("%q is no known encoding; name one such as utf-8, utf-16le, windows-1252, cp850 or shift_jis", name)
}

// NewReader returns a file's text as UTF-8, without its byte-order mark. A mark outranks
// the encoding that is given.
func NewReader(file io.Reader, given Encoding) (io.Reader, error) {
	from := bufio.NewReaderSize(file, bufferBytes)
	head, err := from.Peek(sampleBytes)
	if err != nil && err != io.EOF {
		return nil, err
	}
	if err := refuseOtherFiles(head); err != nil {
		return nil, err
	}
	for mark, name := range map[string]string{"\xef\xbb\xbf": "utf-8", "\xff\xfe": "utf-16le", "\xfe\xff": "utf-16be"} {
		if bytes.HasPrefix(head, []byte(mark)) {
			_, err := from.Discard(len(mark))
			return transform.NewReader(from, Encoding{name: name}.decoder()), err
		}
	}
	if given.page == nil {
		given.name = unmarked(head, given.name)
	}
	return transform.NewReader(from, given.decoder()), nil
}

func refuseOtherFiles(head []byte) error {
	const saveAsText = "; save the sheet as CSV, or unpack the file"
	for start, what := range map[string]string{
		"PK\x03\x04":       "a workbook or ZIP archive" + saveAsText,
		"\xd0\xcf\x11\xe0": "a workbook of an old Excel" + saveAsText,
		"\x1f\x8b":         "compressed; pass it through 'gzip -dc' to 'lhgrid import -'",
		"\xff\xfe\x00\x00": "UTF-32; save it as UTF-8",
		"\x00\x00\xfe\xff": "UTF-32; save it as UTF-8",
	} {
		if bytes.HasPrefix(head, []byte(start)) {
			return Malformed("the file is " + what)
		}
	}
	return nil
}

// unmarked recognizes UTF-16 by the zero byte beside each delimiter and line end. Letters
// would mislead, as some Chinese ones look like Latin ones in the other byte order.
func unmarked(head []byte, given string) string {
	const structure = "\r\n\t,;|\"{"
	little, big := 0, 0
	for i := 0; i+1 < len(head); i += 2 {
		if head[i+1] == 0 && strings.IndexByte(structure, head[i]) >= 0 {
			little++
		} else if head[i] == 0 && strings.IndexByte(structure, head[i+1]) >= 0 {
			big++
		}
	}
	switch {
	case given == "" && (little == big || zeroShare*bytes.Count(head, []byte{0}) < len(head)):
		return "utf-8"
	case big > little:
		return "utf-16be"
	}
	return "utf-16le"
}

func (e Encoding) decoder() transform.Transformer {
	switch e.name {
	case "utf-8":
		return checked{fault: errNotUTF8}
	case "utf-16le":
		return fromUTF16{order: binary.LittleEndian}
	case "utf-16be":
		return fromUTF16{order: binary.BigEndian}
	}
	fault := Malformed("the text is not " + e.name + "; name its true code page with --encoding")
	return transform.Chain(e.page.NewDecoder(), checked{fault: fault, decoded: true})
}
