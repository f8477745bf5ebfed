package redis

import "strings"

// maxPatternBytes bounds a pattern. A match takes at most the pattern's length times the key's.
const maxPatternBytes = 1024

// glob is one of Redis's patterns, which work on bytes.
type glob struct {
	// prefix is the literal start, and terms are the rest.
	prefix string
	terms  []term
}

// term is a star, or else a set of bytes that stands for one of them.
type term struct {
	star bool
	set  [256 / 64]uint64
}

func (t *term) has(c byte) bool { return t.set[c/64]&(1<<(c%64)) != 0 }

func (t *term) add(from, to byte) {
	for c := int(min(from, to)); c <= int(max(from, to)); c++ {
		t.set[c/64] |= 1 << (c % 64)
	}
}

func compileGlob(pattern []byte) (g glob, _ error) {
	if len(pattern) > maxPatternBytes {
		return g, errorf("ERR the pattern has %d bytes, and the limit is %d", len(pattern), maxPatternBytes)
	}
	var prefix []byte
	for len(pattern) > 0 {
		var t term
		c := pattern[0]
		switch pattern = pattern[1:]; c {
		case '*':
			t.star = true
		case '?':
			t.add(0, 255)
		case '[':
			t, pattern = cutClass(pattern)
		default:
			if c == '\\' && len(pattern) > 0 {
				c, pattern = pattern[0], pattern[1:]
			}
			if len(g.terms) == 0 {
				prefix = append(prefix, c)
				continue
			}
			t.add(c, c)
		}
		g.terms = append(g.terms, t)
	}
	g.prefix = string(prefix)
	return g, nil
}

// cutClass reads what follows a bracket. As in Redis, the pattern's end also closes
// the class, and a closing bracket can be the end of a range.
func cutClass(p []byte) (t term, rest []byte) {
	negated := len(p) > 0 && p[0] == '^'
	if negated {
		p = p[1:]
	}
	for len(p) > 0 && p[0] != ']' {
		switch {
		case p[0] == '\\' && len(p) >= 2:
			t.add(p[1], p[1])
			p = p[2:]
		case len(p) >= 3 && p[1] == '-':
			t.add(p[0], p[2])
			p = p[3:]
		default:
			t.add(p[0], p[0])
			p = p[1:]
		}
	}
	if negated {
		for i := range t.set {
			t.set[i] = ^t.set[i]
		}
	}
	return t, p[min(len(p), 1):]
}

// matches only ever goes back to the last star. What an earlier one could take in
// addition, that one can take too.
func (g glob) matches(key string) bool {
	key, found := strings.CutPrefix(key, g.prefix)
	if !found {
		return false
	}
	t, afterStar, resume := 0, -1, 0
	for k := 0; k < len(key); {
		switch {
		case t < len(g.terms) && g.terms[t].star:
			t, afterStar, resume = t+1, t+1, k
		case t < len(g.terms) && g.terms[t].has(key[k]):
			t, k = t+1, k+1
		case afterStar >= 0:
			t, k, resume = afterStar, resume+1, resume+1
		default:
			return false
		}
	}
	for t < len(g.terms) && g.terms[t].star {
		t++
	}
	return t == len(g.terms)
}
