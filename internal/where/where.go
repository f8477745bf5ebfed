// Package where judges records by the expression of "scan --where".
//
// The syntax and the parser are those of expr-lang/expr. Its virtual machine is not
// used, because it can neither be stopped nor carry on after a missing field. The
// tree becomes closures instead, which read JSON in place and pay for all they do.
package where

import (
	"errors"
	"fmt"
	"strings"
)

// MaxBytes bounds the text of an expression.
const MaxBytes = 4096

const (
	// maxTerms bounds the compiled tree. The text does not, because the parser
	// shares the middle term of a < b < c.
	maxTerms = MaxBytes
	// A pattern is bounded as text, and as the program to which its repeats unfold.
	maxPatternBytes = 512
	maxPatternSteps = 2000
)

// The unit of cost is reading one byte. It counts work and not time, so that every
// node gives the same verdict.
const (
	// A record may cost baseBudget, and budgetPerByte for each byte of its value.
	baseBudget    = 1 << 20
	budgetPerByte = 64
	termCost      = 8
	// madeByteCost is the price of a byte of new text, which bounds memory.
	madeByteCost = 8
	bigCost      = 256
)

var errTooCostly = errors.New("the expression takes too much work on this record; use fewer nested loops or a simpler pattern")

// Filter is a compiled expression.
type Filter struct {
	condition  evaluator
	needsValue bool
}

// Compile returns the filter for an expression. Its error is one line for a user.
func Compile(text string) (*Filter, error) {
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("the expression has %d bytes, and the limit is %d", len(text), MaxBytes)
	}
	if strings.TrimSpace(text) == "" {
		return nil, errors.New(`the expression is empty; write a condition such as age > 30 && city == "Lyon"`)
	}
	tree, err := parse(text)
	if err != nil {
		return nil, err
	}
	var c compiler
	condition := c.condition(tree)
	if c.err != nil {
		return nil, c.err
	}
	return &Filter{condition: condition, needsValue: c.needsValue}, nil
}

// NeedsValue reports whether the filter looks at more than the key and the size.
func (f *Filter) NeedsValue() bool { return f.needsValue }

// Match reports whether a record meets the condition. The value is nil if it was not
// read. The only error is that the record's budget ran out. Match is safe for
// concurrent use.
func (f *Filter) Match(key []byte, size int64, value []byte) (bool, error) {
	r := record{key: key, size: size, value: value, budget: baseBudget + budgetPerByte*int64(len(value))}
	verdict := f.condition(&r)
	if r.budget < 0 {
		return false, errTooCostly
	}
	return verdict.isTrue(), nil
}

// evaluator computes one term of an expression.
type evaluator func(*record) datum

// record is the state of one call of Match.
type record struct {
	key, value []byte
	size       int64
	budget     int64
	// root is the value as a datum, once parsed is set.
	root   datum
	parsed bool
	// item is what # stands for.
	item datum
}

// pay reports whether the budget covers the cost. Once it does not, every term is
// unknown and every loop ends.
func (r *record) pay(cost int) bool {
	r.budget -= int64(cost)
	return r.budget >= 0
}

func (r *record) whole() datum {
	// An empty value may come as nil too.
	if !r.parsed && (r.value != nil || r.size == 0) {
		r.root, r.parsed = r.document(r.value), true
	}
	return r.root
}
