// Package erasure is the Reed-Solomon code of a group.
//
// The code is one fixed Cauchy matrix over GF(2^8), scaled so that its first
// row and column are ones. The first parity is thus a plain XOR, a group of one
// column is mirrored, and adding a parity or a column changes no other
// coefficient. Every square part of a Cauchy matrix is invertible, so any
// positions, as many as there are columns, decode the group.
package erasure

import (
	"fmt"

	"github.com/klauspost/reedsolomon"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// Coefficient returns the factor by which a column enters a position.
func Coefficient(p, column grid.Position) byte {
	if !p.IsParity() {
		if p == column {
			return 1
		}
		return 0
	}
	// The unscaled entry is 1/(p+column), and addition is XOR.
	x, y, x0 := byte(p), byte(column), byte(grid.ParityPosition(0))
	return mul(mul(x0^y, x), reedsolomon.Inv(mul(x^y, x0)))
}

func mul(a, b byte) byte {
	var out [1]byte
	reedsolomon.LowLevel{}.GalMulSlice(a, []byte{b}, out[:])
	return out[0]
}

// Add adds coefficient times in to the start of out, which must be no shorter.
// Adding the same again undoes it.
func Add(out []byte, coefficient byte, in []byte) {
	if coefficient != 0 && len(in) > 0 {
		reedsolomon.LowLevel{}.GalMulSliceXor(coefficient, in, out)
	}
}

// Recipes returns, for each column of a group, the coefficients by which the
// sources add up to it. There must be as many distinct sources as columns.
func Recipes(sources []grid.Position) ([][]byte, error) {
	columns := len(sources)
	rows := make([][]byte, grid.MaxParity)
	for i := range rows {
		for c := range columns {
			rows[i] = append(rows[i], Coefficient(grid.ParityPosition(i), grid.Position(c)))
		}
	}
	decoder, err := reedsolomon.New(columns, len(rows), reedsolomon.WithCustomMatrix(rows),
		reedsolomon.WithInversionCache(false), reedsolomon.WithMaxGoroutines(1))
	if err != nil {
		return nil, fmt.Errorf("a code of %d columns: %w", columns, err)
	}
	// Decoding is linear, so decoding unit vectors yields its coefficients.
	shards := make([][]byte, columns+len(rows))
	for i, p := range sources {
		at := int(p)
		if p.IsParity() {
			at = columns + p.ParityIndex()
		} else if at >= columns {
			return nil, fmt.Errorf("column %d is outside a group of %d", p, columns)
		}
		shards[at] = make([]byte, columns)
		shards[at][i] = 1
	}
	if err := decoder.ReconstructData(shards); err != nil {
		return nil, fmt.Errorf("decoding from positions %v: %w", sources, err)
	}
	return shards[:columns], nil
}
