package peer

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/churn"
	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
)

const (
	// invitePrefix ends in the version of what follows it.
	invitePrefix   = "lhgrid1-"
	maxInviteBytes = 8 << 10
	secretBytes    = 16
	// An invite names up to maxContacts members, with up to maxContactAddrs each.
	maxContacts     = 3
	maxContactAddrs = 4
	// joinTimeout bounds joining while members answer but the coordinator does not.
	joinTimeout = 30 * time.Second
	joinPause   = 200 * time.Millisecond
)

// invite is what a new node needs: which grid, whom to ask, and the secret.
type invite struct {
	grid     grid.ID
	secret   []byte
	contacts []contact
}

type contact struct {
	peer  platform.PeerID
	addrs []string
}

func (i *invite) Code(c *codec.Coder) {
	codec.Fixed(c, &i.grid)
	codec.Bytes(c, &i.secret)
	codec.List(c, &i.contacts, func(c *codec.Coder, member *contact) {
		codec.String(c, &member.peer)
		codec.List(c, &member.addrs, codec.String)
		c.Require(len(member.addrs) <= maxContactAddrs)
	})
	c.Require(len(i.secret) == secretBytes && len(i.contacts) > 0 && len(i.contacts) <= maxContacts)
}

func (i *invite) String() string {
	data := codec.Append(nil, i)
	return invitePrefix + base64.RawURLEncoding.EncodeToString(binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
}

// parseInvite ignores white space, which mail and chat programs add to long lines.
func parseInvite(text string) (invite, error) {
	var i invite
	text = strings.Join(strings.Fields(text), "")
	var version uint32
	if _, err := fmt.Sscanf(text, "lhgrid%d-", &version); err == nil && version > 1 {
		return i, fmt.Errorf("%w: the invite has format %d, and this lhgrid reads format 1 at most; run a newer lhgrid", api.ErrRefused, version)
	}
	encoded, ok := strings.CutPrefix(text, invitePrefix)
	if !ok {
		return i, fmt.Errorf("%w: that is not an invite; one starts with %q, and comes from \"lhgrid invite\" on a member", api.ErrInvalid, invitePrefix)
	}
	data, err := base64.RawURLEncoding.DecodeString(encoded[:min(len(encoded), maxInviteBytes)])
	end := len(data) - crc32.Size
	if err != nil || end < 0 || binary.LittleEndian.Uint32(data[end:]) != crc32.ChecksumIEEE(data[:end]) || codec.Decode(data[:end], &i) != nil {
		return i, fmt.Errorf("%w: the invite is damaged or cut short; copy the whole line again", api.ErrInvalid)
	}
	return i, nil
}

// CheckInvite fails for a text that no grid could take for an invite.
func CheckInvite(text string) error {
	_, err := parseInvite(text)
	return err
}

// Invite implements api.Backend.
func (p *Peer) Invite(ctx context.Context, expires time.Duration) (string, error) {
	if expires < time.Second || expires > wire.MaxInviteLife {
		return "", fmt.Errorf("%w: an invite lasts from a second to %d days, not %s", api.ErrInvalid, wire.MaxInviteLife/(24*time.Hour), expires)
	}
	i := invite{grid: p.net.Map().Grid, secret: make([]byte, secretBytes)}
	_, _ = rand.Read(i.secret) // it never fails
	if err := p.ask(ctx, &wire.Invite{Digest: churn.InviteDigest(i.secret), Seconds: int64(expires / time.Second)}); err != nil {
		return "", err
	}
	m, self := p.net.Map(), p.net.Self()
	others := slices.DeleteFunc(m.Hosts(), func(id grid.NodeID) bool { return id == self })
	for _, id := range append([]grid.NodeID{self}, others[:min(len(others), maxContacts-1)]...) {
		addrs := m.Node(id).Addrs
		if id == self {
			addrs = p.net.Addrs() // the map may not have them yet
		}
		i.contacts = append(i.contacts, contact{peer: m.Node(id).Peer, addrs: addrs[:min(len(addrs), maxContactAddrs)]})
	}
	return i.String(), nil
}

// join tries the given peers, then the invite's members where it says that they
// are, then wherever the LAN says.
func (p *Peer) join(ctx context.Context, hello wire.Hello) error {
	i, err := parseInvite(p.cfg.Invite)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	request := &wire.Join{Grid: i.grid, Secret: i.secret, Hello: hello}
	given, unknown := p.identifyPeers(ctx)
	err = p.joinThrough(ctx, append(given, i.contacts...), request)
	if err != nil && !errors.Is(err, api.ErrRefused) {
		if moved := p.relocate(ctx, i); len(moved) > 0 {
			err = p.joinThrough(ctx, moved, request)
		}
	}
	if err == nil || errors.Is(err, api.ErrRefused) {
		return err
	}
	return fmt.Errorf("%w: no member in the invite could let this node in; check that they run and can be reached, name a member with --peer, or get a new invite:\n%w",
		api.ErrUnavailable, errors.Join(unknown, err))
}

// identifyPeers finds out who is at the given addresses. The user vouches for
// those, so they may see the invite's secret.
func (p *Peer) identifyPeers(ctx context.Context) ([]contact, error) {
	found := make([]contact, len(p.cfg.Peers))
	err := task.Each(p.cfg.Peers, func(at int, addr string) error {
		who, err := p.net.Identify(ctx, addr)
		if err != nil {
			return fmt.Errorf("%s: %w", addr, err)
		}
		found[at] = contact{peer: who.Peer, addrs: []string{addr}}
		return nil
	})
	return slices.DeleteFunc(found, func(c contact) bool { return c.peer == "" }), err
}

// relocate asks the LAN for the invite's members. No other node that answers may
// see the secret, since anybody can answer.
func (p *Peer) relocate(ctx context.Context, i invite) (moved []contact) {
	for peer, addr := range p.net.Browse(ctx, i.grid) {
		named := slices.ContainsFunc(i.contacts, func(c contact) bool { return c.peer == peer })
		if named && len(moved) < maxContacts*maxContactAddrs {
			moved = append(moved, contact{peer: peer, addrs: []string{addr}})
		}
	}
	return moved
}

// joinThrough asks members in turn, for as long as any of them answers.
func (p *Peer) joinThrough(ctx context.Context, members []contact, request *wire.Join) error {
	for {
		var errs []error
		answered := false
		for _, member := range members {
			err := p.net.Join(ctx, member.peer, member.addrs, request)
			if err == nil {
				return nil
			}
			err = fmt.Errorf("%s: %w", strings.Join(member.addrs, ", "), err)
			switch cause := wire.CauseOf(err); {
			case cause == wire.Refused || cause == wire.Removed:
				return fmt.Errorf("%w: %w", api.ErrRefused, err)
			case cause != wire.Unreachable:
				answered = true
			}
			errs = append(errs, err)
		}
		if !answered || !task.Sleep(ctx, joinPause) {
			return errors.Join(errs...)
		}
	}
}
