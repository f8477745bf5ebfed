package redis

import (
	"math"
	"math/big"
	"regexp"
	"strings"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

// incr is INCR, DECR, INCRBY and DECRBY.
func (s *session) incr(r request) (_ resp.Reply, err error) {
	key, amount := r.key(), int64(1)
	if len(r.args) > 1 {
		if amount, err = r.integer(1); err != nil {
			return nil, err
		}
	}
	if strings.HasPrefix(r.name, "decr") {
		if amount == math.MinInt64 {
			return nil, resp.Error("ERR decrement would overflow")
		}
		amount = -amount
	}
	var sum int64
	err = s.write(key, func() (err error) {
		sum, err = s.grid.Add(s.ctx, key, amount)
		return err
	})
	return resp.Int(sum), err
}

func (s *session) incrByFloat(r request) (resp.Reply, error) {
	var sum []byte
	_, err := s.revise(r.key(), s.load, func(old entry) (err error) {
		if !old.present() {
			old.Value = []byte("0")
		}
		if sum, err = addFloats(old.Value, r.args[1]); err == nil {
			_, err = s.grid.Put(s.ctx, r.key(), sum, api.PutOptions{Condition: old.unchanged(), Expiry: api.Expiry{Keep: true}, Striped: old.Striped})
		}
		return err
	})
	return resp.Bulk(sum), err
}

// Redis adds in C's long double. These describe that type on x86-64, so that sums have
// the digits that they have there.
const (
	mantissaBits             = 64
	minExponent, maxExponent = -16445, 16384
	// maxFloatBytes and decimals are Redis's, for the text that it reads and writes.
	maxFloatBytes = 5<<10 - 1
	decimals      = 17
)

// The forms that C's strtold takes. Five digits of exponent reach beyond the type's
// range, and bound the work.
var (
	finiteText   = regexp.MustCompile(`^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?0*\d{1,5})?|0[xX]([[:xdigit:]]+\.?[[:xdigit:]]*|\.[[:xdigit:]]+)([pP][+-]?0*\d{1,5})?)$`)
	infiniteText = regexp.MustCompile(`^[+-]?(?i:inf|infinity)$`)
)

// parseFloat returns nil for text that is no number, or one out of range.
func parseFloat(text []byte) *big.Float {
	switch {
	case len(text) > maxFloatBytes:
		return nil
	case infiniteText.Match(text):
		return new(big.Float).SetInf(false) // No sum is made with it, so the sign is idle.
	case !finiteText.Match(text):
		return nil
	}
	exact, valid := new(big.Rat).SetString(string(text)) // A Float's own parser rounds twice.
	if !valid {
		return nil
	}
	f := new(big.Float).SetPrec(mantissaBits).SetRat(exact)
	if exponent := f.MantExp(nil); exponent < minExponent || exponent > maxExponent {
		return nil
	}
	return f
}

func addFloats(a, b []byte) ([]byte, error) {
	x, y := parseFloat(a), parseFloat(b)
	switch {
	case x == nil || y == nil:
		return nil, errNotFloat
	case x.IsInf() || y.IsInf() || x.Add(x, y).MantExp(nil) > maxExponent:
		return nil, errNotFinite
	}
	text := strings.TrimSuffix(strings.TrimRight(x.Text('f', decimals), "0"), ".")
	if text == "-0" {
		text = "0"
	}
	return []byte(text), nil
}
