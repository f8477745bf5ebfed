package where

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"unicode"
)

const person = ` { "name": "Zoé \"Z\"", "age": 41, "city":"Lyon", "tags": ["x", "yz", 3], "address": {"zip": "75001", "at": [1, {"}": "]"}]},
	"Unit price": 9.5, "key": "k", "size": 2, "value": "v", "type": "a", "count": 3, "date": "2024-03-01", "len": 1, "matches": 2,
	"active": true, "boss": null, "caf\u00e9": 1, "items": [{"price": 5}, {"price": "20"}, {}], "big": 9007199254740993, "huge": 18446744073709551615 } `

const row = `{"id": "007", "qty": "12", "price": "9.90", "cost": "10", "paid": "TRUE", "note": "NaN", "empty": "", "serial": "9223372036854775807"}`

// verdicts lists, for each value, what is true of it, what is false, and what is neither.
var verdicts = []struct {
	value            string
	yes, no, neither []string
}{
	{
		value: person,
		yes: []string{
			`age > 30 && city == "Lyon"`, `value.age > 30`, `key startsWith "user/"`, `key endsWith "/1"`, `size > 100`,
			`tags contains "x"`, `"x" in tags`, `3 in tags`, `"q" not in tags`, `address.zip == "75001"`, `address?.zip == 75001`,
			`value["Unit price"] >= 9.5`, `value.key == "k" and value.size == 2 and value.value == "v"`, `value.matches == 2`,
			`type == "a" && count == 3 && date > "2024-01-31" && len == 1`, `name == 'Zoé "Z"'`, `len(name) == 7`, `café == 1`,
			`active`, `boss == nil`, `nil == salary`, `salary.net == null`, `"boss" in value`, `salary > 1 || age == 41`, `(salary ?? 0) == 0`,
			`city in ["Paris", "Lyon"]`, `boss in [1, nil]`, `age in 18..9000000000000`, `40 < age <= 41`, `age == "41"`, `age % 2 == 1`,
			`tags[0] == "x" && tags[-1] == 3 && tags[3] == nil`, `address.at[1]["}"] == "]"`, `len(tags) == 3`, `value contains "Lyon"`,
			`any(items, .price > 10)`, `count(items, .price > 1) == 2`, `none(tags, # == "q")`, `any(items, any(tags, # == 3) && .price == 5)`,
			`lower(city) + "!" == "lyon!"`, `upper(trim(" a ")) == "A"`, `city matches "^L.on$"`, `age / 2 == 20.5`, `2 ** 3 == 8`,
			`abs(-age) == 41 && round(2.5) == 3 && floor(2.5) == 2 && ceil(2.1) == 3 && int(-2.5) == -2`,
			`big == 9007199254740993`, `big - 1 == 9007199254740992`, `big % 10 == 3`, `huge > int("18446744073709551614")`,
		},
		no: []string{
			`age < 41`, `city != "Lyon"`, `tags contains "y"`, `"salary" in value`, `all(items, .price > 1)`, `salary > 1 && age == 1`,
			`big == 9007199254740992`, `big <= 9007199254740992.0`, `age in 1..40`, `age == "041"`, `age == nil`,
		},
		neither: []string{
			`salary > 1`, `salary != 1`, `salary == bonus`, `city > 5`, `city != 5`, `tags == 1`, `"x" in salary`, `"L" in city`, `city`,
			`age.years == 1`, `age / 0 > 1`, `big % 0 == 1`, `city in [1, 2]`, `any(city, # == 1)`, `salary > 1 || age == 1`, `boss < 1`,
		},
	},
	{
		value: row,
		yes: []string{
			`id == 7`, `id == "007"`, `price > 9.5`, `qty * price > 100`, `qty + cost == 22`, `price < cost`, `id in [7, 8]`, `paid`, `paid == true`,
			`serial == 9223372036854775807`, `serial + 1 > serial`, `string(price) > string(cost)`, `empty == ""`, `float("1.5") == 1.5`,
		},
		no:      []string{`id == "7"`, `serial == 9223372036854775806`},
		neither: []string{`note > 0`, `empty == 0`, `note + 1 == 1`},
	},
	{value: "plain {text", yes: []string{`value == "plain {text"`, `value contains "n {"`, `age > 1 || size == 11`}, neither: []string{`age > 1`, `age == nil`}},
	{value: `{"age": 41} and more`, neither: []string{`age == 41`}},
	{value: "\ufeff{\"age\": 41}\n", yes: []string{`age == 41`}},
	{value: "42", yes: []string{`value == 42`, `value == "42"`, `value startsWith "4"`}},
	{value: `"a"`, yes: []string{`value == "a"`}},
	{value: "null", yes: []string{`value == "null"`}},
	{value: "[]", yes: []string{`len(value) == 0`, `all(value, # > 1)`}},
	{value: "", yes: []string{`value == ""`, `size == 0`}},
	{value: strings.Repeat("[", 1<<20), neither: []string{`value[0] == 1`}},
}

func compile(t *testing.T, expression string) *Filter {
	t.Helper()
	f, err := Compile(expression)
	if err != nil {
		t.Fatalf("%s: %v", expression, err)
	}
	return f
}

func match(t *testing.T, expression, value string) (bool, error) {
	t.Helper()
	return compile(t, expression).Match([]byte("user/1"), int64(len(value)), []byte(value))
}

func TestVerdicts(t *testing.T) {
	for _, v := range verdicts {
		expect := func(expressions []string, plain, negated bool) {
			for _, e := range expressions {
				for expression, want := range map[string]bool{e: plain, "not (" + e + ")": negated} {
					if got, err := match(t, expression, v.value); got != want || err != nil {
						t.Errorf("%s on %.30q: %v, %v; want %v", expression, v.value, got, err, want)
					}
				}
			}
		}
		expect(v.yes, true, false)
		expect(v.no, false, true)
		expect(v.neither, false, false)
	}
}

func TestAValueThatWasNotRead(t *testing.T) {
	for expression, want := range map[string]struct{ needsValue, match bool }{
		`key == "k" && size > 1000`: {false, true},
		`len(key) > 1`:              {false, false},
		`age > 1 || size > 1000`:    {true, true},
		`age == nil`:                {true, false},
		`value == ""`:               {true, false},
		`value.size > 0`:            {true, false},
	} {
		f := compile(t, expression)
		if got, err := f.Match([]byte("k"), 1<<36, nil); got != want.match || err != nil || f.NeedsValue() != want.needsValue {
			t.Errorf("%s: matches %v, %v, and needs the value %v; want %+v", expression, got, err, f.NeedsValue(), want)
		}
	}
}

var slips = map[string]string{
	" ":                                "is empty",
	`city = "Lyon"`:                    "character 6 of the expression: compare with ==",
	`a > 1 AND b > 1`:                  "write and, and not AND",
	`a > 1 & b > 1`:                    "&&",
	`a <> 1`:                           "!=",
	`name LIKE "a%"`:                   "use contains",
	`a IS NULL`:                        "== nil",
	`key startswith "a"`:               "write startsWith",
	`matches > 1`:                      "value.matches",
	`Unit price > 1`:                   `value["Unit price"]`,
	`city == "Lyon`:                    "closing quote",
	`city == “Lyon”`:                   "straight quotes",
	`age >`:                            "ends too early",
	`size > 1MB`:                       "sizes in bytes",
	`id == 18446744073709551615`:       "too large",
	`key matches "\d"`:                 "backslash",
	`size`:                             "true or false",
	`age + 1`:                          "true or false",
	`city == "Lyon" || "Paris"`:        "true or false",
	`not age > 30`:                     "brackets",
	`active == TRUE`:                   "write true",
	`date > 2024-01-31`:                "date in quotes",
	`city in ("Lyon")`:                 "needs a list",
	`count(tags) > 1`:                  "len(items)",
	`len() > 1`:                        "one argument",
	`now() > date`:                     "no function now",
	`repeat("a", 1000000000) == key`:   "no function repeat",
	`name.lower() == "a"`:              "no such function",
	`any(1..1000000000, # == 0)`:       "only follow 'in'",
	`let a = key + key; a + a == ""`:   "not supported",
	`key matches pattern`:              "pattern in quotes",
	"key matches `(\n`":                "missing closing )",
	`key matches "(a{1000}){1000}"`:    "repeat",
	`key matches "(abc|d){999}"`:       "repeats too much",
	strings.Repeat("a || ", 900) + "a": "limit is 4096",
	strings.Repeat("1 < (", 60) + "1" + strings.Repeat(") < 1", 60): "terms",
}

func TestSlipsAreExplained(t *testing.T) {
	for expression, want := range slips {
		if _, err := Compile(expression); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: %v; want %q", expression, err, want)
		}
	}
}

func TestCostIsBounded(t *testing.T) {
	value := fmt.Sprintf(`{"text": %q, "n": [%s1]}`, strings.Repeat("a", 1<<16), strings.Repeat("1,", 1<<15))
	for expression, want := range map[string]error{
		`any(n, any(n, any(n, any(n, # == 2))))`:       errTooCostly,
		`any(n, text contains "b")`:                    errTooCostly,
		`any(n, lower(value) == "")`:                   errTooCostly,
		`"" == ""` + strings.Repeat(" + text", 30):     errTooCostly,
		`text matches "(a|b){300}c"`:                   errTooCostly,
		`count(n, # > 0) > 1 && 2 not in n`:            nil,
		`lower(value) matches "a+b?" && len(text) > 1`: nil,
	} {
		if got, err := match(t, expression, value); !errors.Is(err, want) || got != (want == nil) {
			t.Errorf("%.40s: %v, %v; want the error %v", expression, got, err, want)
		}
	}
}

func TestMatchIsSafeForConcurrentUse(t *testing.T) {
	f := compile(t, `any(n, # * 9007199254740993 % 2 == 0) && key matches "k"`)
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			for range 100 {
				if got, err := f.Match([]byte("k"), 9, fmt.Appendf(nil, `{"n":[%d]}`, i)); got != (i%2 == 0) || err != nil {
					t.Errorf("%d: %v, %v", i, got, err)
				}
			}
		})
	}
	group.Wait()
}

func FuzzFilter(f *testing.F) {
	for _, v := range verdicts[:2] {
		for _, expression := range v.yes {
			f.Add(expression, []byte(v.value))
		}
	}
	for expression := range slips {
		f.Add(expression, []byte(row))
	}
	f.Fuzz(func(t *testing.T, expression string, value []byte) {
		filter, err := Compile(expression)
		if err != nil {
			if strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Fatalf("the error is not one line: %q", err)
			}
			return
		}
		got, err := filter.Match([]byte("k"), int64(len(value)), value)
		blind, blindErr := filter.Match([]byte("k"), int64(len(value)), nil)
		if !filter.NeedsValue() && err == nil && blindErr == nil && got != blind {
			t.Fatalf("the verdict depends on a value that is not needed")
		}
	})
}

func FuzzReadingInPlaceAgreesWithDecoding(f *testing.F) {
	f.Add([]byte(`[1, "a\\", {"b": ["]", "\""]} ,[ ],null,-1e3]`))
	f.Add([]byte("[" + person + "]"))
	f.Fuzz(func(t *testing.T, value []byte) {
		r := record{budget: 1 << 40}
		var want []json.RawMessage
		d := r.document(value)
		if json.Unmarshal(value, &want) != nil || d.kind != list {
			return
		}
		for i, item := range want {
			if got := r.element(d, float64(i)); string(got) != string(item) {
				t.Fatalf("item %d is %q, want %q", i, got, item)
			}
		}
		if got := r.length(d); got != len(want) {
			t.Fatalf("%d items, want %d", got, len(want))
		}
	})
}
