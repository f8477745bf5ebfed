package redis

import (
	"math"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

// unit is a way to give an expiry as a number.
type unit int

const (
	seconds unit = iota
	millis
	unixSeconds
	unixMillis
)

func unitOf(option string) (unit, bool) {
	u, found := map[string]unit{"ex": seconds, "px": millis, "exat": unixSeconds, "pxat": unixMillis}[option]
	return u, found
}

func (u unit) relative() bool { return u == seconds || u == millis }

// scale returns the milliseconds of one step, and the Unix millisecond from which steps count.
func (u unit) scale() (step, origin int64) {
	if step = 1; u == seconds || u == unixSeconds {
		step = 1000
	}
	if u.relative() {
		origin = time.Now().UnixMilli()
	}
	return step, origin
}

func errExpireTime(command string) error {
	return errorf("ERR invalid expire time in '%s' command", command)
}

// parse leaves a span for the holder's clock to measure, if a Duration can hold it.
func (u unit) parse(command string, text []byte) (api.Expiry, error) {
	n, valid := resp.ParseInt(text)
	if !valid {
		return api.Expiry{}, errNotInteger
	}
	step, origin := u.scale()
	if n > (math.MaxInt64-origin)/step || n < math.MinInt64/step {
		return api.Expiry{}, errExpireTime(command)
	}
	switch span := n * step; {
	case span <= 0:
		return api.Expiry{At: time.UnixMilli(1)}, nil // It has passed by every clock.
	case u.relative() && span <= math.MaxInt64/int64(time.Millisecond):
		return api.Expiry{TTL: time.Duration(span) * time.Millisecond}, nil
	default:
		return api.Expiry{At: api.Clamp(time.UnixMilli(origin + span))}, nil
	}
}

// expiryIn returns TTL or one of its kin.
func expiryIn(u unit) func(*session, request) (resp.Reply, error) {
	return func(s *session, r request) (resp.Reply, error) {
		e, err := s.look(r.key(), !s.plain)
		switch {
		case !e.present():
			return resp.Int(-2), err
		case e.Expires.IsZero():
			return resp.Int(-1), nil
		}
		step, origin := u.scale()
		return resp.Int((max(e.Expires.UnixMilli()-origin, 0) + step/2) / step), nil
	}
}

// proviso is the options of EXPIRE.
type proviso struct{ nx, xx, gt, lt bool }

func parseProviso(args [][]byte) (p proviso, _ error) {
	for _, arg := range args {
		flag := map[string]*bool{"nx": &p.nx, "xx": &p.xx, "gt": &p.gt, "lt": &p.lt}[keyword(arg)]
		if flag == nil {
			return p, errorf("ERR Unsupported option %s", clip(arg, maxOptionBytes))
		}
		*flag = true
	}
	switch {
	case p.nx && (p.xx || p.gt || p.lt):
		return p, resp.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case p.gt && p.lt:
		return p, resp.Error("ERR GT and LT options at the same time are not compatible")
	}
	return p, nil
}

// allows takes a record that stays for one that expires after any time.
func (p proviso) allows(old time.Time, next api.Expiry) bool {
	if old.IsZero() {
		return !p.xx && !p.gt
	}
	if next.TTL > 0 {
		next.At = time.Now().Add(next.TTL)
	}
	return !p.nx && (!p.gt || next.At.After(old)) && (!p.lt || next.At.Before(old))
}

// expireIn returns EXPIRE or one of its kin.
func expireIn(u unit) func(*session, request) (resp.Reply, error) {
	return func(s *session, r request) (resp.Reply, error) {
		p, err := parseProviso(r.args[2:])
		if err != nil {
			return nil, err
		}
		expiry, err := u.parse(r.name, r.args[1])
		if err != nil {
			return nil, err
		}
		if p != (proviso{}) {
			return s.expireIf(r.key(), p, expiry)
		}
		err = s.write(r.key(), func() error { return s.expire(r.key(), expiry, api.Condition{}) })
		if absent(r.key(), err) {
			return resp.Int(0), nil
		}
		return resp.Int(1), err
	}
}

func (s *session) expire(key string, expiry api.Expiry, cond api.Condition) error {
	_, err := s.grid.Expire(s.ctx, key, expiry, cond)
	return err
}

func (s *session) expireIf(key string, p proviso, expiry api.Expiry) (resp.Reply, error) {
	var allowed bool
	_, err := s.revise(key, s.look, func(old entry) error {
		if allowed = old.present() && p.allows(old.Expires, expiry); !allowed {
			return nil
		}
		return s.expire(key, expiry, old.unchanged())
	})
	return oneIf(allowed), err
}

func (s *session) persist(r request) (resp.Reply, error) {
	return s.expireIf(r.key(), proviso{xx: true}, api.Expiry{})
}

func (s *session) getEx(r request) (resp.Reply, error) {
	o, err := parseOptions(r.name, r.args[1:])
	if err != nil {
		return nil, err
	}
	if o.timing == "" {
		return s.get(r)
	}
	old, err := s.revise(r.key(), s.load, func(old entry) error {
		if !old.present() {
			return nil // Redis does not look at the number then.
		}
		expiry, err := o.expiry(r.name)
		if err != nil || o.timing == "persist" && old.Expires.IsZero() {
			return err
		}
		return s.expire(r.key(), expiry, old.unchanged())
	})
	return old.reply(), err
}
