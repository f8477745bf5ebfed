package redis

import (
	"errors"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

// options are those of SET and GETEX.
type options struct {
	api.Condition
	get bool
	// timing is the option about expiry, and amount the number after it, if it takes one.
	timing string
	amount []byte
}

// parseOptions checks the syntax. An option may be repeated, and then the last counts.
func parseOptions(command string, args [][]byte) (o options, _ error) {
	for set := command == "set"; len(args) > 0; args = args[1:] {
		option := keyword(args[0])
		_, timed := unitOf(option)
		switch free := o.timing == "" || o.timing == option; {
		case set && option == "nx" && !o.IfPresent:
			o.IfAbsent = true
		case set && option == "xx" && !o.IfAbsent:
			o.IfPresent = true
		case set && option == "get":
			o.get = true
		case free && (set && option == "keepttl" || !set && option == "persist"):
			o.timing = option
		case free && timed && len(args) > 1:
			o.timing, o.amount, args = option, args[1], args[1:]
		default:
			return o, errSyntax
		}
	}
	return o, nil
}

func (o options) expiry(command string) (api.Expiry, error) {
	u, timed := unitOf(o.timing)
	if !timed {
		return api.Expiry{Keep: o.timing == "keepttl"}, nil
	}
	if n, valid := resp.ParseInt(o.amount); valid && n <= 0 {
		return api.Expiry{}, errExpireTime(command)
	}
	return u.parse(command, o.amount)
}

func (s *session) set(r request) (resp.Reply, error) {
	o, err := parseOptions(r.name, r.args[2:])
	if err != nil {
		return nil, err
	}
	return s.store(r, r.args[1], o)
}

func (s *session) setNX(r request) (resp.Reply, error) {
	reply, err := s.store(r, r.args[1], options{Condition: api.Condition{IfAbsent: true}})
	return oneIf(reply == ok), err
}

func (s *session) setEx(r request) (resp.Reply, error) {
	o := options{timing: "ex", amount: r.args[1]}
	if r.name == "psetex" {
		o.timing = "px"
	}
	return s.store(r, r.args[2], o)
}

func (s *session) getSet(r request) (resp.Reply, error) {
	return s.store(r, r.args[1], options{get: true})
}

// store does what SET does.
func (s *session) store(r request, value []byte, o options) (resp.Reply, error) {
	expiry, err := o.expiry(r.name)
	if err != nil {
		return nil, err
	}
	key := r.key()
	put := func(cond api.Condition) error {
		_, err := s.grid.Put(s.ctx, key, value, api.PutOptions{Condition: cond, Expiry: expiry})
		return err
	}
	if o.get {
		old, err := s.revise(key, s.load, func(old entry) error {
			if o.IfAbsent && old.present() || o.IfPresent && !old.present() {
				return nil
			}
			return put(old.unchanged())
		})
		return old.reply(), err
	}
	err = s.write(key, func() error { return put(o.Condition) })
	if errors.Is(err, api.ErrCondition) {
		return resp.Null{}, nil
	}
	return ok, err
}

func (s *session) getDel(r request) (resp.Reply, error) {
	old, err := s.revise(r.key(), s.load, func(old entry) (err error) {
		if old.present() {
			_, err = s.grid.Delete(s.ctx, r.key(), old.unchanged())
		}
		return err
	})
	return old.reply(), err
}

func (s *session) appendTo(r request) (resp.Reply, error) {
	key, more, weight := r.key(), r.args[1], together
	e, err := s.look(key, false)
	if err != nil {
		return nil, err
	}
	// The holder does not have such a value. This node rewrites it, as revise would.
	if size := e.Size + int64(len(more)); size > api.MaxSmallBytes || e.Striped {
		if weight = alone; size <= api.MaxHeldBytes {
			err = s.claim(int(e.Size + size))
		}
	}
	if err != nil {
		return nil, err
	}
	var length int64
	err = s.turns.take(s.ctx, key, weight, func() (err error) {
		length, err = s.grid.Append(s.ctx, key, more)
		return err
	})
	if errors.Is(err, api.ErrTooLarge) && api.ValidateKey(key) == nil {
		return nil, resp.Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
	}
	return resp.Int(length), err
}
