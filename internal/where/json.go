package where

import (
	"bytes"
	"encoding/json"
	"iter"
)

// A value is checked once, and then read in place: decoding all of it would take
// many times its size in memory, for the sake of a field or two. All that follows
// document relies on that check.

// document returns a value as JSON if it is, and else as a cell.
func (r *record) document(value []byte) datum {
	body := bytes.TrimPrefix(value, []byte("\ufeff"))
	if !json.Valid(body) {
		return datum{kind: cell, bytes: value}
	}
	return r.decode(bytes.TrimSpace(body))
}

func (r *record) decode(raw []byte) datum {
	switch raw[0] {
	case '{':
		return datum{kind: object, bytes: raw}
	case '[':
		return datum{kind: list, bytes: raw}
	case '"':
		return datum{kind: cell, bytes: r.unquote(raw)}
	case 't', 'f':
		return truthOf(raw[0] == 't')
	case 'n':
		return datum{kind: null}
	}
	return datum{kind: numeric, bytes: raw}
}

func (r *record) unquote(raw []byte) []byte {
	if bytes.IndexByte(raw, '\\') < 0 {
		return raw[1 : len(raw)-1]
	}
	var s string
	if !r.pay(madeByteCost*len(raw)) || json.Unmarshal(raw, &s) != nil {
		return nil
	}
	return []byte(s)
}

// members yields the quoted names and raw values of an object, or a list's raw items.
func (r *record) members(d datum) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, raw []byte) bool) {
		for rest := d.bytes[1:]; ; {
			var name, raw []byte
			before := len(rest)
			if d.kind == object {
				name, rest = cut(rest)
			}
			if raw, rest = cut(rest); !r.pay(termCost+before-len(rest)) || len(raw) == 0 || !yield(name, raw) {
				return
			}
		}
	}
}

// cut splits off the next name or value, which is empty at a closing bracket.
func cut(b []byte) (raw, rest []byte) {
	for isSeparator(b[0]) {
		b = b[1:]
	}
	end, depth := 0, 0
	for ; depth > 0 || !isSeparator(b[end]) && b[end] != '}' && b[end] != ']'; end++ {
		switch b[end] {
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		case '"':
			for end++; b[end] != '"'; end++ {
				if b[end] == '\\' {
					end++
				}
			}
		}
	}
	return b[:end], b[end:]
}

func isSeparator(c byte) bool { return c <= ' ' || c == ',' || c == ':' }

func (r *record) length(d datum) (n int) {
	for range r.members(d) {
		n++
	}
	return n
}

// field returns the first of that name, or nil.
func (r *record) field(d datum, wanted []byte) []byte {
	for name, raw := range r.members(d) {
		if bytes.Equal(r.unquote(name), wanted) {
			return raw
		}
	}
	return nil
}

// element counts from the end if the index is negative.
func (r *record) element(d datum, index float64) []byte {
	if index < 0 {
		index += float64(r.length(d))
	}
	for _, raw := range r.members(d) {
		if index == 0 {
			return raw
		}
		index--
	}
	return nil
}

// member is d[selector].
func (r *record) member(d, selector datum) datum {
	var raw []byte
	if name, ok := selector.asText(); ok && d.kind == object {
		raw = r.field(d, name)
	} else if index, ok := r.asNumber(selector); ok && d.kind == list {
		raw = r.element(d, index.float)
	} else if d.kind != null {
		return datum{}
	}
	if raw == nil {
		return datum{kind: null}
	}
	return r.decode(raw)
}
