package history

import "testing"

func TestCheck(t *testing.T) {
	put := func(v string, r Result) Op { return Op{Kind: Put, Value: v, Result: r} }
	swap := func(from, to string, r Result) Op {
		return Op{Kind: Put, Value: to, Conditional: true, Expects: from, Result: r}
	}
	sure := func(v string) Op { return Op{Kind: SureGet, Value: v} }
	plain := func(v string) Op { return Op{Kind: PlainGet, Value: v} }
	for name, c := range map[string]struct {
		ops   []Op
		legal bool
	}{
		"in order":                    {[]Op{put("a", Done), swap("a", "b", Done), sure("b")}, true},
		"a stale plain search":        {[]Op{put("a", Done), put("b", Done), plain("a")}, true},
		"an unknown put, never":       {[]Op{put("a", Done), put("b", Unknown), sure("a")}, true},
		"an unknown put, late":        {[]Op{put("a", Unknown), put("b", Done), sure("b"), sure("a")}, true},
		"a stale sure search":         {[]Op{put("a", Done), put("b", Done), sure("a")}, false},
		"a lost write":                {[]Op{put("a", Done), {Kind: SureGet, Result: NotFound}}, false},
		"a write that applies twice":  {[]Op{put("a", Unknown), sure("a"), put("b", Done), sure("a")}, false},
		"a refused write that took":   {[]Op{put("a", Unavailable), plain("a")}, false},
		"a failed swap that took":     {[]Op{put("a", Done), swap("a", "b", ConditionFailed), sure("b")}, false},
		"an uncommitted plain search": {[]Op{put("a", Done), put("b", Unknown), plain("b"), sure("a")}, false},
		"a value from nowhere":        {[]Op{plain("a")}, false},
		"a version that repeats":      {[]Op{{Kind: Put, Value: "a", Version: "1"}, {Kind: Put, Value: "b", Version: "1"}}, false},
	} {
		var h History
		for _, op := range c.ops {
			h.Record(func() Op { return op })
		}
		if err := h.Check(); (err == nil) != c.legal {
			t.Errorf("%s: legal is %t, but the check says %v", name, c.legal, err)
		}
	}
}
