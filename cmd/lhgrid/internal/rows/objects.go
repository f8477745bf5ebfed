package rows

import (
	"bytes"
	"slices"

	"github.com/lhgrid/lhgrid/internal/jsontext"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// maxDepth bounds the nesting in a row.
	maxDepth   = 1000
	nestedHint = `; if the rows are a list inside it, take that out first, as with "jq .rows"`
)

// objects reads a table whose rows are JSON objects. A value is its object without white
// space and needless escapes, so the file's layout makes no difference.
type objects struct {
	lexer
	key string
	// value is the row so far, and last is the last string in it, unescaped.
	value, last []byte
	// fields are the row's own, without those that are nested.
	fields []field
}

// field is where one lies in a value.
type field struct {
	name, value, end int
	match            match
}

func (o *objects) Next() (Row, error) {
	if err := o.nextObject(); err != nil {
		return Row{}, err
	}
	line := o.line
	o.value, o.fields = o.value[:0], o.fields[:0]
	if err := o.copyObject(0); err != nil {
		return Row{}, err
	}
	f, err := o.keyField(line)
	if err != nil {
		return Row{}, err
	}
	key := o.value[f.value:f.end]
	switch {
	case key[0] == '"':
		key = o.unquote(key)
	case !isNumber(key):
		return Row{}, faultf(line, "the field %q is %.40s, and a key must be text or a number", o.key, key)
	}
	if isBlank(key) {
		return Row{}, faultf(line, "the object has no key, as its field %q is empty", o.key)
	}
	row := Row{Record: node.Record{Key: string(key)}, Line: line}
	// As in a table, the name is spelled as the user did.
	o.last = append(jsontext.AppendQuoted(o.last[:0], o.key), ':')
	row.Value = slices.Concat(o.value[:f.name], o.last, o.value[f.value:])
	return row, nil
}

// unquote takes a string from the start of text, which this reader has written.
func (o *objects) unquote(text []byte) []byte {
	o.last, _, _, _ = jsontext.AppendUnescaped(o.last[:0], text[1:])
	return o.last
}

func (o *objects) keyField(line int64) (best field, _ error) {
	rivals := false
	for _, f := range o.fields {
		if f.match > best.match {
			best, rivals = f, false
		} else if f.match == best.match {
			rivals = true
		}
	}
	if best.match != noMatch && rivals {
		return best, faultf(line, "two fields could both be %q; rename the one that does not hold the key", o.key)
	}
	if best.match != noMatch {
		return best, nil
	}
	var names []string
	hint := ""
	for _, f := range o.fields {
		names = append(names, string(o.unquote(o.value[f.name:])))
		if bytes.HasPrefix(o.value[f.value:], []byte("[{")) {
			hint = nestedHint
		}
	}
	return best, faultf(line, "the object has no field %q; its fields are %s%s", o.key, shown(names), hint)
}

// copyObject goes on after the opening brace.
func (o *objects) copyObject(depth int) (err error) {
	o.value = append(o.value, '{')
	for first := true; ; first = false {
		var more bool
		if o.last, more, err = o.nextName(o.last[:0], first); !more {
			o.value = append(o.value, '}')
			return err
		}
		if !first {
			o.value = append(o.value, ',')
		}
		f := field{name: len(o.value)}
		o.value = append(jsontext.AppendQuoted(o.value, o.last), ':')
		if f.value = len(o.value); depth == 0 {
			f.match = matchOf(string(o.last), o.key)
		}
		if err := o.copyValue(depth + 1); err != nil {
			return err
		}
		if f.end = len(o.value); depth == 0 {
			o.fields = append(o.fields, f)
		}
		if len(o.fields) > maxColumns {
			return faultf(o.line, "the object has more than %d fields", maxColumns)
		}
	}
}

func (o *objects) copyArray(depth int) error {
	o.value = append(o.value, '[')
	for first := true; !o.take(']'); first = false {
		if !first && !o.take(',') {
			return o.unexpected("a comma or ]")
		}
		if !first {
			o.value = append(o.value, ',')
		}
		if err := o.copyValue(depth + 1); err != nil {
			return err
		}
	}
	o.value = append(o.value, ']')
	return nil
}

func (o *objects) copyValue(depth int) (err error) {
	switch {
	case depth > maxDepth:
		return faultf(o.line, "the object is nested more than %d deep", maxDepth)
	case o.take('"'):
		o.last, err = o.text(o.last[:0])
		o.value = jsontext.AppendQuoted(o.value, o.last)
	case o.take('{'):
		err = o.copyObject(depth)
	case o.take('['):
		err = o.copyArray(depth)
	default:
		o.value, err = o.literal(o.value)
	}
	if err == nil && len(o.value) > maxRowBytes {
		return o.tooLong()
	}
	return err
}
