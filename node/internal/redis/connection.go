package redis

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/resp"
)

const (
	// onlyUser is the user whom Redis assumes where none is named.
	onlyUser = "default"
	// maxNameBytes bounds what a client calls itself and its library.
	maxNameBytes = 1024
)

// admit checks a password. A wrong one leaves the session as it was.
func (s *session) admit(user, password []byte) error {
	given := sha256.Sum256(password)
	if subtle.ConstantTimeCompare(given[:], s.password[:]) != 1 || string(user) != onlyUser {
		return errPassword
	}
	s.link.expires = time.Time{}
	return nil
}

func (s *session) auth(r request) (resp.Reply, error) {
	switch len(r.args) {
	case 1:
		return ok, s.admit([]byte(onlyUser), r.args[0])
	case 2:
		return ok, s.admit(r.args[0], r.args[1])
	}
	return nil, errSyntax
}

func (s *session) hello(r request) (resp.Reply, error) {
	version := int64(s.out.Version)
	if len(r.args) > 0 {
		var err error
		if version, err = r.integer(0); err != nil {
			return nil, resp.Error("ERR Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return nil, resp.Error("NOPROTO unsupported protocol version")
		}
		if err := s.helloOptions(r.args[1:]); err != nil {
			return nil, err
		}
	}
	if !s.link.trusted() {
		return nil, resp.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	s.out.Version = int(version)
	return resp.Map{
		resp.Text("server"), resp.Text("redis"), resp.Text("version"), resp.Text(redisVersion),
		resp.Text("proto"), resp.Int(version), resp.Text("id"), resp.Int(s.id),
		resp.Text("mode"), resp.Text("standalone"), resp.Text("role"), resp.Text("master"), resp.Text("modules"), resp.Array{},
	}, nil
}

func (s *session) helloOptions(args [][]byte) (err error) {
	for len(args) > 0 && err == nil {
		switch option := keyword(args[0]); {
		case option == "auth" && len(args) > 2:
			err, args = s.admit(args[1], args[2]), args[3:]
		case option == "setname" && len(args) > 1:
			err, args = setName(&s.name, "Client names", args[1]), args[2:]
		default:
			err = errorf("ERR Syntax error in HELLO option '%s'", clip(args[0], maxOptionBytes))
		}
	}
	return err
}

func (s *session) quit(request) (resp.Reply, error) {
	s.quitting = true
	return ok, nil
}

func (s *session) reset(request) (resp.Reply, error) {
	if s.link.trusted() { // Or a stranger could stay for ever.
		s.link.expires = time.Now().Add(strangerTime)
	}
	s.out.Version, s.name, s.plain, s.transaction = 2, "", false, noTransaction
	return resp.Status("RESET"), nil
}

func (s *session) ping(r request) (resp.Reply, error) {
	switch len(r.args) {
	case 0:
		return resp.Status("PONG"), nil
	case 1:
		return resp.Bulk(r.args[0]), nil
	}
	return nil, errArity(r.name)
}

func (s *session) selectDB(r request) (resp.Reply, error) {
	switch index, err := r.integer(0); {
	case err != nil:
		return nil, err
	case index < math.MinInt32 || index > math.MaxInt32:
		return nil, errorf("ERR value is out of range, value must between %d and %d", math.MinInt32, math.MaxInt32)
	case index != 0:
		return nil, resp.Error("ERR DB index is out of range")
	}
	return ok, nil
}

func (s *session) readMode(r request) (resp.Reply, error) {
	s.plain = r.name == "readonly"
	return ok, nil
}

func setName(field *string, what string, name []byte) error {
	switch {
	case slices.ContainsFunc(name, func(c byte) bool { return c <= ' ' || c > '~' }):
		return errorf("ERR %s cannot contain spaces, newlines or special characters.", what)
	case len(name) > maxNameBytes:
		return errorf("ERR %s cannot be longer than %d bytes.", what, maxNameBytes)
	}
	*field = string(name)
	return nil
}

func (s *session) clientID(request) (resp.Reply, error) { return resp.Int(s.id), nil }

func (s *session) clientSetName(r request) (resp.Reply, error) {
	return ok, setName(&s.name, "Client names", r.args[0])
}

func (s *session) clientGetName(request) (resp.Reply, error) {
	if s.name == "" {
		return resp.Null{}, nil
	}
	return resp.Text(s.name), nil
}

func (s *session) clientSetInfo(r request) (resp.Reply, error) {
	switch option := keyword(r.args[0]); option {
	case "lib-name":
		return ok, setName(&s.libName, option, r.args[1])
	case "lib-ver":
		return ok, setName(&s.libVersion, option, r.args[1])
	}
	return nil, errorf("ERR Unrecognized option '%s'", clip(r.args[0], maxOptionBytes))
}

func (s *session) clientInfo(request) (resp.Reply, error) {
	return resp.Verbatim(fmt.Sprintf("id=%d addr=%s laddr=%s name=%s db=0 user=%s resp=%d lib-name=%s lib-ver=%s\n",
		s.id, s.link.conn.RemoteAddr(), s.link.conn.LocalAddr(), s.name, onlyUser, s.out.Version, s.libName, s.libVersion)), nil
}
