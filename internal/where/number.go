package where

import (
	"bytes"
	"cmp"
	"math"
	"math/big"
	"strconv"
)

const (
	// From floatLimit on, a float64 skips whole numbers.
	floatLimit = 1 << 53
	// Whole numbers are exact up to maxExactBits, and floats beyond.
	maxExactBits   = 256
	maxNumberBytes = 128
)

// number is a float, with the exact value beside it where that is a large whole number.
type number struct {
	float float64
	large *big.Int
}

func numberOf(f float64) number { return number{float: f} }

func wholeNumber(i *big.Int) number {
	f, _ := i.Float64()
	if math.Abs(f) < floatLimit || i.BitLen() > maxExactBits {
		return numberOf(f)
	}
	return number{f, i}
}

// parseNumber takes decimal notation alone: "NaN", "Inf" and "0x10" are words.
func parseNumber(b []byte) (number, bool) {
	b = bytes.TrimSpace(b)
	for _, c := range b {
		if (c < '0' || c > '9') && c != '.' && c != '-' && c != '+' && c != 'e' && c != 'E' {
			return number{}, false
		}
	}
	f, err := strconv.ParseFloat(string(b), 64)
	if err == nil && math.Abs(f) >= floatLimit {
		if i, ok := new(big.Int).SetString(string(b), 10); ok {
			return wholeNumber(i), true
		}
	}
	return numberOf(f), err == nil
}

// datum is unknown after a division by zero or an overflow.
func (n number) datum() datum {
	if math.IsNaN(n.float) || math.IsInf(n.float, 0) {
		return datum{}
	}
	return datum{kind: numeric, computed: n}
}

func (n number) format() []byte {
	if n.large != nil {
		return n.large.Append(nil, 10)
	}
	return strconv.AppendFloat(nil, n.float, 'f', -1, 64)
}

func (n number) isWhole() bool {
	return n.large != nil || n.float == math.Trunc(n.float) && math.Abs(n.float) < floatLimit
}

// exact needs a number without a fraction.
func (n number) exact() *big.Int {
	if n.large != nil {
		return n.large
	}
	i, _ := big.NewFloat(n.float).Int(nil)
	return i
}

func (n number) compare(m number) int {
	// Rounding keeps the order, so only a tie needs a closer look.
	if n.float != m.float || n.large == nil && m.large == nil {
		return cmp.Compare(n.float, m.float)
	}
	return n.exact().Cmp(m.exact())
}

func (n number) negated() number {
	if n.large != nil {
		return number{-n.float, new(big.Int).Neg(n.large)}
	}
	return numberOf(0 - n.float)
}

// arithmetic is an operator on floats, and on whole numbers if it keeps them whole.
type arithmetic struct {
	onFloats func(x, y float64) float64
	onWholes func(z, x, y *big.Int) *big.Int
}

func arithmeticOf(operator string) (arithmetic, bool) {
	switch operator {
	case "+":
		return arithmetic{func(x, y float64) float64 { return x + y }, (*big.Int).Add}, true
	case "-":
		return arithmetic{func(x, y float64) float64 { return x - y }, (*big.Int).Sub}, true
	case "*":
		return arithmetic{func(x, y float64) float64 { return x * y }, (*big.Int).Mul}, true
	case "%":
		return arithmetic{math.Mod, (*big.Int).Rem}, true
	case "/":
		return arithmetic{onFloats: func(x, y float64) float64 { return x / y }}, true
	case "**", "^":
		return arithmetic{onFloats: math.Pow}, true
	}
	return arithmetic{}, false
}

func (op arithmetic) apply(r *record, a, b datum) datum {
	x, okX := r.asNumber(a)
	y, okY := r.asNumber(b)
	if !okX || !okY {
		return datum{}
	}
	result := numberOf(op.onFloats(x.float, y.float))
	// The test fails for NaN too, which keeps a zero divisor from big.Int.
	large := max(math.Abs(x.float), math.Abs(y.float), math.Abs(result.float)) >= floatLimit
	if large && r.pay(bigCost) && op.onWholes != nil && x.isWhole() && y.isWhole() {
		result = wholeNumber(op.onWholes(new(big.Int), x.exact(), y.exact()))
	}
	return result.datum()
}
