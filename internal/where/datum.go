package where

import (
	"bytes"
	"strconv"
)

type kind uint8

const (
	// unknown is the result of an operation that does not apply. As with SQL's
	// NULL, neither it nor its negation matches.
	unknown kind = iota
	// null is JSON's, or a field that a JSON value lacks.
	null
	boolean
	numeric
	// cell is text from a record, which may also be read as a number or a truth.
	cell
	// text was quoted in the expression or made by it, and is only ever text.
	text
	list
	object
)

// datum is the result of a term.
type datum struct {
	kind  kind
	truth bool
	// bytes holds text unescaped, and all else from a record as it is written there.
	bytes []byte
	// computed is a number that has no bytes.
	computed number
}

func truthOf(b bool) datum { return datum{kind: boolean, truth: b} }

func textOf(b []byte) datum { return datum{kind: text, bytes: b} }

func countOf(n int) datum { return numberOf(float64(n)).datum() }

func (d datum) absent() bool { return d.kind == unknown || d.kind == null }

func (d datum) isText() bool { return d.kind == cell || d.kind == text }

func (d datum) isTrue() bool {
	truth, ok := d.asTruth()
	return ok && truth
}

func (d datum) asTruth() (truth, ok bool) {
	if d.kind == cell {
		truth = bytes.EqualFold(d.bytes, []byte("true"))
		return truth, truth || bytes.EqualFold(d.bytes, []byte("false"))
	}
	return d.truth, d.kind == boolean
}

func (d datum) asText() ([]byte, bool) {
	switch {
	case d.kind == boolean:
		return strconv.AppendBool(nil, d.truth), true
	case d.kind == numeric && d.bytes == nil:
		return d.computed.format(), true
	}
	return d.bytes, d.kind == numeric || d.isText()
}

func (r *record) asNumber(d datum) (number, bool) {
	switch {
	case d.kind == numeric && d.bytes == nil:
		return d.computed, true
	case d.kind != numeric && d.kind != cell, len(d.bytes) > maxNumberBytes, !r.pay(len(d.bytes)):
		return number{}, false
	}
	return parseNumber(d.bytes)
}

// asTexts pays for reading both.
func (r *record) asTexts(a, b datum) (x, y []byte, ok bool) {
	x, okX := a.asText()
	y, okY := b.asText()
	return x, y, okX && okY && r.pay(len(x)+len(y))
}

// order compares as numbers where both can be numbers, and as text where one can
// only be text or both are cells.
func (r *record) order(a, b datum) (sign int, ok bool) {
	if a.kind != text && b.kind != text {
		x, okX := r.asNumber(a)
		y, okY := r.asNumber(b)
		if okX && okY {
			return x.compare(y), true
		}
		if a.kind != cell || b.kind != cell {
			return 0, false
		}
	}
	x, y, ok := r.asTexts(a, b)
	if !ok {
		return 0, false
	}
	return bytes.Compare(x, y), true
}

func (r *record) equal(a, b datum) datum {
	x, okX := a.asTruth()
	y, okY := b.asTruth()
	if okX && okY && (a.kind == boolean || b.kind == boolean) {
		return truthOf(x == y)
	}
	if sign, ok := r.order(a, b); ok {
		return truthOf(sign == 0)
	}
	return datum{}
}

func not(d datum) datum {
	if truth, ok := d.asTruth(); ok {
		return truthOf(!truth)
	}
	return datum{}
}

// tally joins conditions, of which one that is decisive settles the whole: true does
// for "or", and false for "and".
type tally struct{ decisive, settled, doubtful bool }

// add reports whether the whole is settled.
func (t *tally) add(d datum) bool {
	truth, ok := d.asTruth()
	t.doubtful = t.doubtful || !ok
	t.settled = ok && truth == t.decisive
	return t.settled
}

func (t *tally) verdict() datum {
	if t.doubtful && !t.settled {
		return datum{}
	}
	return truthOf(t.settled == t.decisive)
}
