package rows

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/charset"
	"github.com/lhgrid/lhgrid/node"
)

// outcome is all that a file gives, with a record as "key=value".
type outcome struct {
	records, notes []string
	err            error
}

func read(file io.Reader, opts Options) (o outcome) {
	r, err := NewReader(file, opts)
	for err == nil {
		var row Row
		if row, err = r.Next(); err == nil && row.Rest != nil {
			_, err = io.Copy(io.Discard, row.Rest)
			row.Value = []byte("large")
		}
		if err == nil {
			o.records = append(o.records, row.Key+"="+string(row.Value))
		}
	}
	if r != nil {
		o.notes = r.Notes()
	}
	if err != io.EOF {
		o.err = err
	}
	return o
}

func (o outcome) String() string {
	return fmt.Sprintf("%s | %s | %v", strings.Join(o.records, " "), strings.Join(o.notes, " "), o.err)
}

func (o outcome) require(t *testing.T, name, records string) {
	t.Helper()
	if o.err != nil || strings.Join(o.records, " ") != records {
		t.Errorf("%s gives %.500s\nwant %s", name, o, records)
	}
}

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	text, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

const (
	sample  = "id,name,note\n007,Zoë,\"say \"\"hi\"\",\nthen go\"\n1.50, Ann ,\n"
	first   = `{"id":"007","name":"Zoë","note":"say \"hi\",\nthen go"}`
	second  = `{"id":"1.50","name":" Ann ","note":""}`
	records = "007=" + first + " 1.50=" + second
)

func variants() map[string]string {
	changed := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(sample) }
	delimited := func(d string) string { return changed(`"",`, `"",`, ",", d) }
	var pretty bytes.Buffer
	_ = json.Indent(&pretty, []byte("["+first+","+second+"]"), "", "\t") // The tests would show it.
	return map[string]string{
		"plain": sample, "semicolons": delimited(";"), "tabs": delimited("\t"), "bars": delimited("|"),
		"sep=":                  "sep=:\n" + delimited(":"),
		"no last line end":      strings.TrimSuffix(sample, "\n"),
		"blank rows":            "\n,,\n" + changed("\n1.50", "\n\n  \n,,\n1.50") + "\n\n",
		"title":                 "\"Q3\" report, final\n# by: a, b, c, d\n\n" + sample,
		"title like the column": "ID,,\n" + sample,
		"letter case":           changed("id,", "ID,"),
		"spaces in the header":  changed("id,name,note", ` id , "name" , note `),
		"spaces throughout":     changed(`"",`, `"",`, ",", ", "),
		"spaces but at quotes":  changed(`"",`, `"",`, `,"`, `,"`, ",", ", "),
		"short row":             changed("Ann ,", "Ann "),
		"long rows":             changed("Ann ,", "Ann ,,,", "go\"\n", "go\",,\n"),
		"empty last column":     changed("note\n", "note,\n", "go\"\n", "go\",\n"),
		"joined files":          changed("\n1.50", "\n\ufeffid,name,note\n1.50"),
		"JSON Lines":            first + "\n\n" + second + "\n",
		"concatenated":          first + second,
		"joined JSON":           "[" + first + "]\n\ufeff[]\ufeff" + second,
		"pretty array":          pretty.String(),
		"escapes and case":      strings.NewReplacer("ë", `\u00EB`, `"id"`, `" Id"`).Replace(first) + second,
	}
}

func TestVariantsGiveTheSameRecords(t *testing.T) {
	encodings := map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "marked UTF-8": unicode.UTF8BOM,
		"marked UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"marked UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	for name, text := range variants() {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			for encodingName, e := range encodings {
				file := strings.NewReader(encoded(t, e, strings.ReplaceAll(text, "\n", end)))
				read(iotest.OneByteReader(file), Options{Key: "id"}).require(t, fmt.Sprintf("%s in %s with %q", name, encodingName, end), records)
			}
		}
	}
}

func TestCodePages(t *testing.T) {
	for name, c := range map[string]struct {
		page encoding.Encoding
		word string
	}{
		"windows-1252": {charmap.Windows1252, "Zoë€"}, "CP1251": {charmap.Windows1251, "Юля"}, "850": {charmap.CodePage850, "Zoë"},
		"cp932": {japanese.ShiftJIS, "表ソ"},
	} {
		file := encoded(t, c.page, "id\r\n1\r\n"+c.word)
		if got := read(strings.NewReader(file), Options{Key: "id"}); len(got.records) != 1 || !strings.Contains(got.String(), "line 3: the text is not UTF-8; name its code page with --encoding") {
			t.Errorf("%s without its name gives %s", name, got)
		}
		page, err := charset.Lookup(name)
		if err != nil {
			t.Fatal(err)
		}
		read(strings.NewReader(file), Options{Key: "id", Encoding: page}).require(t, name, `1={"id":"1"} `+c.word+`={"id":"`+c.word+`"}`)
		if got := read(strings.NewReader("id\n\x81"), Options{Key: "id", Encoding: page}); got.err == nil && (name == "cp932" || name == "windows-1252") {
			t.Errorf("a byte that %s lacks gives %s", name, got)
		}
	}
}

func TestWhatFilesGive(t *testing.T) {
	for file, want := range map[string]string{
		"id,a,a,a_2,,\n1,x,y,z,w,\n":                `1={"id":"1","a":"x","a_3":"y","a_2":"z","column_5":"w"} | Column 3 is named "a" too, and is stored as "a_3". Column 5 has no name`,
		"ID,id\n1,2":                                `2={"ID":"1","id":"2"} |`,
		"id, a\n1, x\n2,y":                          `1={"id":"1","a":" x"} 2={"id":"2","a":"y"} |`,
		"\"id\",\"a\"\n1, x":                        `1={"id":"1","a":" x"} |`,
		"id;a,b\n1;2,5":                             `1={"id":"1","a,b":"2,5"} |`,
		"id,a\n1,5\" disk\n2,\"x\r\ny\"\n":          `1={"id":"1","a":"5\" disk"} 2={"id":"2","a":"x\r\ny"} |`,
		"id\ta\n1\t\"Weird Al\" Y\n":                `1={"id":"1","a":"\"Weird Al\" Y"} |`,
		"id,a\n1\nTotal,9":                          "fewer cells than the header: 1, first on line 2. The missing cells count as empty. Line 3 looks like a row of totals",
		"Staff\n\nid,a\n":                           " | The header is line 3",
		" \n":                                       " | The file is empty. | <nil>",
		`{"id":1.50e+3, "a":[ 1, {"id":null} ,[]]}`: `1.50e+3={"id":1.50e+3,"a":[1,{"id":null},[]]} |`,
		`{"id":12345678901234567890123}`:            `12345678901234567890123={`,

		"a,b\n1,2":                         `line 1: there is no column "id"; the columns are "a", "b"`,
		"Id,ID\n1,2":                       "line 1: columns 1 and 2 could both be",
		"a,b\nx,id\n1,2":                   "line 1: this looks like the header",
		"Sorted by,id\nid,a,b\n1,2,3":      "line 1: the header could be this line or line 2",
		"id,a;id\n1,2;3":                   "line 1: the delimiter could be ',' or ';'",
		"id,a\r1,\"x\ry\"\r2,a,b":          "line 4: the row has 3 cells, and the header 2",
		"id,a\n1,x\n ,y":                   "line 3: the row has no key",
		"id,a\n1,\"x\n2,y\n":               "line 2: a quotation mark opens a cell, and is never closed",
		"id,a\n1,\"x\n2,\"y\"\n":           "line 2: a quoted cell goes on",
		"\xff\xfei\x00d\x00\n\x00\x00\xd8": "line 2: the UTF-16 text is damaged",
		"PK\x03\x04":                       "line 1: the file is a workbook",
		"```csv\nid,a\n```":                "line 1: the text is inside a code fence",
		"[{\"id\":1},\r\n{\"id\":2}":       "line 2: the file ends in the middle",
		"[{\"id\":1},\n]":                  "line 2: expected a JSON object, and found ']'; is there a comma too many?",
		"// c\n{\"id\":1}":                 "line 1: expected a JSON object, and found '/'; JSON has no comments",
		"{\"id\":\"a\n{\"id\":2}":          "line 1: a string is not closed",
		`{"id":007}`:                       "line 1: 007 is no JSON value",
		`{"id":"C:\data"}`:                 "line 1: a backslash",
		`{"id":"\ud800"}`:                  "line 1: a \\u escape is half",
		`{"id":null}`:                      "a key must be text or a number",
		`{"id":1,"id":2}`:                  "two fields could both be",
		`{"rows":[{"id":1}]}`:              `no field "id"; its fields are "rows"; if the rows are a list inside it`,
		`{"id":1,"a":` + strings.Repeat("[", 2*maxDepth): "nested more than",
		"id\n" + strings.Repeat(",", maxColumns):         "line 2: the row has more than",
	} {
		if got := read(strings.NewReader(file), Options{Key: "id"}); !strings.Contains(got.String(), want) {
			t.Errorf("%.100q gives %s\nwant %s", file, got, want)
		}
	}
	read(strings.NewReader("a,b\nx,id\n1,2"), Options{Key: "id", HeaderLine: 2}).require(t, "a named line", `2={"x":"1","id":"2"}`)
	read(strings.NewReader("id,a;id\n1,2;3"), Options{Key: "id", Delimiter: ';'}).require(t, "a named delimiter", `3={"id,a":"1,2","id":"3"}`)
}

// endless repeats one byte.
type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestEndlessRowIsRefused(t *testing.T) {
	for _, start := range []string{"id,a\n1,\"", "id,a\n1,", "\n" + `{"id":"`, "\n" + `{"id":`} {
		got := read(io.MultiReader(strings.NewReader(start), endless('1')), Options{Key: "id"})
		if !strings.Contains(got.String(), "line 2: ") || !strings.Contains(got.String(), "longer than 8 MiB") {
			t.Errorf("%q gives %s", start, got)
		}
	}
}

// Past the head, the window's end falls on every byte of a row sooner or later.
func TestRowsAcrossWindows(t *testing.T) {
	const count = 40_000
	for head, row := range map[string]string{
		"id,a\r\n": "%d,\"é\"\"\r\n😀\"\r\n",
		"":         `{"id":"%d",` + "\r\n" + `"a":"é\"\n\ud83d\ude00"}` + "\r\n",
	} {
		file := bytes.NewBufferString(strings.Repeat(" ", headBytes-100) + "\r\n" + head)
		for i := range count {
			fmt.Fprintf(file, row, i)
		}
		file.WriteString(`"`)
		got := read(iotest.HalfReader(file), Options{Key: "id"})
		for i, record := range got.records {
			if want := fmt.Sprintf(`%d={"id":"%[1]d","a":"é\"\n😀"}`, i); record != want {
				t.Fatalf("got %s, want %s", record, want)
			}
		}
		if fault, ok := errors.AsType[*Fault](got.err); !ok || len(got.records) != count || fault.Line != int64(2+min(len(head), 1)+2*count) {
			t.Errorf("%d records, and %v", len(got.records), got.err)
		}
	}
}

func TestExports(t *testing.T) {
	for file, want := range map[string]string{
		`{"key_base64":"/w==","value":"","version":"7"} [{"value_base64":"AAE\nC","key":"k","expires":null}]`: "\xff= k=\x00\x01\x02 |  | <nil>",
		`{"key":"k","value":"v","expires":"2030-01-31 12:00:00.5+0100"}`:                                      "k=v |  | <nil>",

		`{"key":"k","size":3}`:   `no "value"`,
		`{"value":"v"}`:          `no "key"`,
		`{"key":"k","value":{}}`: "--key",
		`{"id":1}`:               "--key",
		"id,a\n1,2":              `with --key; the columns are "id", "a"`,
		`{"key":"k","value":"","value_base64":""}`:  "its value twice",
		`{"key":"k","value_base64":"AA"}`:           "Base64 is malformed",
		`{"key":"k","value_base64":"AA==AAAA"}`:     "Base64 is malformed",
		`{"key":"k","size":2,"value":"v"}`:          `its "size" is 2`,
		`{"key":"k","value":"v","expires":"today"}`: "must be a time",
		`{"key":"k","value":"v"`:                    "incomplete",
		"\n" + `{"error":"unavailable"}`:            "line 2: the scan or export that wrote this file failed",
	} {
		if got := read(strings.NewReader(file), Options{}); !strings.Contains(got.String(), want) {
			t.Errorf("%q gives %q\nwant %q", file, got, want)
		}
	}
}

// A large value is stored as it is read, so its reader must not end before a fault shows.
func TestLargeValueEndsOnlyIfItsRecordIsSound(t *testing.T) {
	for end, want := range map[string]string{`","version":"7"}`: "k=large |  | <nil>", `","striped":true}`: "must come before", `"`: "incomplete"} {
		value := io.LimitReader(endless('v'), node.MaxHeldBytes+3*windowBytes)
		got := read(io.MultiReader(strings.NewReader(`{"key":"k","value":"`), value, strings.NewReader(end)), Options{})
		if !strings.Contains(got.String(), want) {
			t.Errorf("the end %s gives %s", end, got)
		}
	}
}
