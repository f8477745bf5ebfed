package erasure_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/lhgrid/lhgrid/internal/erasure"
	"github.com/lhgrid/lhgrid/internal/grid"
)

// times multiplies in GF(2^8) modulo 0x11D, bit by bit.
func times(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1D*(a>>7)
	}
	return product
}

func over(a, b byte) (quotient byte) {
	for times(quotient, b) != a {
		quotient++
	}
	return quotient
}

// Parity on disk was computed with these coefficients, so they can never change.
func TestCoefficientsAreAScaledCauchyMatrix(t *testing.T) {
	cauchy := func(row, column int) byte { return over(1, byte(grid.MaxGroupSize+row)^byte(column)) }
	for row := range grid.MaxParity {
		for column := range grid.MaxGroupSize {
			want := over(over(cauchy(row, column), cauchy(0, column)), over(cauchy(row, 0), cauchy(0, 0)))
			got := erasure.Coefficient(grid.ParityPosition(row), grid.Position(column))
			if got != want || (row == 0 || column == 0) && got != 1 {
				t.Fatalf("parity %d, column %d: %d, want %d, and ones along the edges", row, column, got, want)
			}
		}
	}
	if own, other := erasure.Coefficient(3, 3), erasure.Coefficient(3, 2); own != 1 || other != 0 {
		t.Errorf("a column enters itself by %d and another by %d", own, other)
	}
}

func TestAddAgreesWithNaiveArithmetic(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	for coefficient := range 256 {
		// The vector code has separate paths for whole blocks and for the rest.
		for _, size := range []int{0, 1, 15, 16, 33, 64, 127, 128, 1000} {
			in, out := make([]byte, size), make([]byte, size+coefficient%70)
			_, _ = source.Read(in)
			_, _ = source.Read(out)
			want := bytes.Clone(out)
			for i, x := range in {
				want[i] ^= times(byte(coefficient), x)
			}
			if erasure.Add(out, byte(coefficient), in); !bytes.Equal(out, want) {
				t.Fatalf("adding %d times %d bytes to %d went wrong", coefficient, size, len(out))
			}
		}
	}
}
