package rows

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/node"
)

const tableHint = "; to import any other JSON, name the field of the keys with --key"

// export reads the records that "lhgrid export" and "lhgrid scan" write.
type export struct {
	lexer
	// The rest describes the record that is being read.
	row Row
	// seen has the names so far, without "_base64".
	seen []string
	// size is what the record says of its value, or negative.
	size int64
	// last is the last string or literal.
	last []byte
}

func (e *export) Next() (Row, error) {
	if err := e.nextObject(); err != nil {
		return Row{}, err
	}
	e.row, e.seen, e.size = Row{Line: e.line}, e.seen[:0], -1
	if err := e.readFields(); err != nil {
		return Row{}, err
	}
	switch {
	case e.row.Rest != nil && e.row.Key == "":
		return Row{}, e.misplaced("key")
	case e.row.Rest != nil:
		return e.row, nil
	case e.row.Key == "":
		return Row{}, faultf(e.row.Line, `the record has no "key"%s`, tableHint)
	case e.row.Value == nil:
		return Row{}, faultf(e.row.Line, `the record has no "value"%s`, tableHint)
	}
	return e.row, e.checkSize(int64(len(e.row.Value)))
}

// readFields reads to the end of the record, or into a value that is too large to hold.
func (e *export) readFields() (err error) {
	for streamed := e.row.Rest != nil; streamed || e.row.Rest == nil; {
		var more bool
		if e.last, more, err = e.nextName(e.last[:0], len(e.seen) == 0); !more {
			return err
		}
		name, binary := strings.CutSuffix(string(e.last), "_base64")
		switch {
		case slices.Contains(e.seen, name):
			return faultf(e.line, "the record gives its %s twice", name)
		case streamed && (name == "expires" || name == "striped"):
			return e.misplaced(name)
		}
		if e.seen = append(e.seen, name); name == "key" || name == "value" {
			err = e.readBytes(name, binary)
		} else {
			err = e.readTrait(string(e.last))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *export) misplaced(name string) error {
	return faultf(e.row.Line, "%q must come before a value of more than %d MiB", name, node.MaxHeldBytes>>20)
}

func (e *export) checkSize(size int64) error {
	if e.size >= 0 && e.size != size {
		return faultf(e.row.Line, `the value has %d bytes, but its "size" is %d`, size, e.size)
	}
	return nil
}

func (e *export) readTrait(name string) (err error) {
	if name == "error" || name == "message" {
		return faultf(e.line, "the scan or export that wrote this file failed here, so the file is incomplete; run it again")
	}
	if !slices.Contains([]string{"version", "size", "expires", "striped"}, name) {
		return faultf(e.line, "an export has no field %.40q%s", name, tableHint)
	}
	if e.take('"') {
		e.last, err = e.text(e.last[:0])
	} else {
		e.last, err = e.literal(e.last[:0])
	}
	if err != nil || string(e.last) == "null" {
		return err
	}
	var wanted string
	switch text := string(e.last); name {
	case "size":
		e.size, err = strconv.ParseInt(text, 10, 64)
		wanted = "a number of bytes"
	case "expires":
		e.row.Expires, err = parseTime(text)
		wanted = "a time such as 2030-01-31T12:00:00Z"
	case "striped":
		e.row.Striped, err = strconv.ParseBool(text)
		wanted = "true or false"
	}
	if err != nil {
		return faultf(e.line, "%q must be %s, not %.40q", name, wanted, e.last)
	}
	return nil
}

// parseTime also takes RFC 3339 as other tools rewrite it, but no time without a zone.
func parseTime(text string) (time.Time, error) {
	text = strings.Replace(text, " ", "T", 1)
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return t, nil
	}
	return time.Parse("2006-01-02T15:04:05Z0700", text)
}

func (e *export) readBytes(name string, binary bool) (err error) {
	if !e.take('"') {
		if len(e.rest) == 0 {
			return e.cutOff()
		}
		return faultf(e.line, "the %s of an exported record is text in quotation marks%s", name, tableHint)
	}
	limit := node.MaxHeldBytes
	if name == "key" {
		limit = node.MaxKeyBytes
	} else if e.size > node.MaxHeldBytes {
		limit = 0 // It is known to need a stream.
	}
	s, data := content{export: e, binary: binary}, []byte{}
	for !s.closed && len(data) <= limit {
		if len(data) > windowBytes && cap(data)-len(data) < windowBytes {
			data = slices.Grow(data, min(len(data), limit-len(data))+windowBytes) // Append would copy it more often.
		}
		if data, err = s.next(data); err != nil {
			return err
		}
	}
	switch {
	case name == "key" && len(data) > limit:
		return faultf(e.line, "the key is longer than %d bytes", limit)
	case name == "key":
		e.row.Key = string(data)
	case len(data) > limit:
		e.row.Value, e.row.Rest = data, &rest{content: s, size: int64(len(data))}
	default:
		e.row.Value = data
	}
	return nil
}
