package httpapi

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/internal/duration"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

// query holds the parameters of all routes. Each route admits its own.
type query struct {
	sure, trace, keys, count, bestEffort, force, repair, yes, striped bool

	prefix, name, where string
	limit, valuesUpTo   int64
	expires, ttl        time.Duration
}

// parseQuery refuses a parameter that it does not know: to ignore a mistyped
// "sure" would weaken a guarantee in silence.
func parseQuery(raw string, known []string) (query, error) {
	q := query{expires: defaultInviteLife}
	values, err := url.ParseQuery(raw)
	if err != nil {
		return q, fmt.Errorf("%w: the query is malformed: %v", api.ErrInvalid, err)
	}
	for name, given := range values {
		switch {
		case !slices.Contains(known, name):
			return q, fmt.Errorf("%w: unknown parameter %.40q; this route takes %s", api.ErrInvalid, name, listed(known))
		case len(given) > 1:
			return q, fmt.Errorf("%w: the parameter %q is given more than once", api.ErrInvalid, name)
		}
		if want := q.set(name, given[0]); want != "" {
			return q, fmt.Errorf("%w: the parameter %q must be %s, not %.40q", api.ErrInvalid, name, want, given[0])
		}
	}
	return q, nil
}

// set stores a parameter, or describes the values that it could have stored.
func (q *query) set(name, value string) (want string) {
	var err error
	switch name {
	case "prefix":
		q.prefix = value
	case "name":
		q.name = value
	case "where":
		if q.where = value; value == "" {
			return "an expression"
		}
	case "ttl":
		if _, err := strconv.ParseFloat(value, 64); err == nil {
			value += "s"
		}
		if q.ttl, err = duration.Parse(value); err != nil || q.ttl <= 0 {
			return "a positive duration such as 90s or 24h"
		}
	case "limit":
		if q.limit, err = strconv.ParseInt(value, 10, 64); err != nil || q.limit < 1 {
			return "a positive number"
		}
	case "values-up-to":
		if q.valuesUpTo, err = strconv.ParseInt(value, 10, 64); err != nil || q.valuesUpTo < 1 {
			return "a positive number of bytes"
		}
	case "expires":
		if q.expires, err = duration.Parse(value); err != nil || q.expires <= 0 {
			return "a positive duration such as 24h"
		}
	default:
		switches := map[string]*bool{
			"sure": &q.sure, "trace": &q.trace, "keys": &q.keys, "count": &q.count, "best-effort": &q.bestEffort,
			"force": &q.force, "repair": &q.repair, "yes": &q.yes, "striped": &q.striped,
		}
		if *switches[name], err = strconv.ParseBool(value); err != nil {
			return "1 or 0"
		}
	}
	return ""
}

// encode is the inverse of parseQuery.
func (q query) encode() string {
	values := url.Values{}
	add := func(given bool, name, value string) {
		if given {
			values.Set(name, value)
		}
	}
	add(q.sure, "sure", "1")
	add(q.trace, "trace", "1")
	add(q.keys, "keys", "1")
	add(q.count, "count", "1")
	add(q.bestEffort, "best-effort", "1")
	add(q.force, "force", "1")
	add(q.repair, "repair", "1")
	add(q.yes, "yes", "1")
	add(q.striped, "striped", "1")
	add(q.ttl != 0, "ttl", q.ttl.String())
	add(q.where != "", "where", q.where)
	add(q.prefix != "", "prefix", q.prefix)
	add(q.name != "", "name", q.name)
	add(q.limit != 0, "limit", strconv.FormatInt(q.limit, 10))
	add(q.valuesUpTo != 0, "values-up-to", strconv.FormatInt(q.valuesUpTo, 10))
	add(q.expires != 0, "expires", q.expires.String())
	return values.Encode()
}

func listed(names []string) string {
	if len(names) == 0 {
		return "none"
	}
	return strings.Join(names, ", ")
}
