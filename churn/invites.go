package churn

import (
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/internal/wire"
)

const (
	// maxInvites bounds the invites that are valid at once.
	maxInvites = 100
	// invitePoll is how soon the leader looks at the invites again, as its clock may jump.
	invitePoll = time.Minute
)

// InviteDigest returns what the coordinator keeps of an invite's secret.
func InviteDigest(secret []byte) []byte {
	sum := sha256.Sum256(secret)
	return sum[:]
}

func (r *reign) invite(ctx context.Context, _ grid.NodeID, m *wire.Invite) error {
	return r.update(ctx, func(d *grid.Draft) error { return addInvite(d, m, r.clock.Now()) })
}

func addInvite(d *grid.Draft, m *wire.Invite, now time.Time) error {
	valid := slices.DeleteFunc(slices.Clone(d.Invites), func(i grid.Invite) bool { return i.Expires <= now.Unix() })
	switch {
	case len(m.Digest) != sha256.Size:
		return wire.Errorf(wire.Malformed, "an invite's digest of %d bytes", len(m.Digest))
	case m.Seconds > int64(wire.MaxInviteLife/time.Second):
		return refuse("an invite lasts %dh at most; ask for a shorter one", int(wire.MaxInviteLife.Hours()))
	case slices.ContainsFunc(valid, func(i grid.Invite) bool { return slices.Equal(i.Digest, m.Digest) }):
		return nil // the request was repeated
	case len(valid) >= maxInvites:
		return refuse("%d invites are valid already; use one of them, as each is good for any number of nodes", len(valid))
	}
	d.EditHead().Invites = append(valid, grid.Invite{Digest: m.Digest, Expires: now.Unix() + m.Seconds, Seconds: m.Seconds})
	return nil
}

// runInvites deletes an invite when it expires, or when this leader has known it for its
// whole life. A clock that is set back thus neither revives nor prolongs it.
func (r *reign) runInvites(ctx context.Context) {
	for seen := map[string]time.Time{}; ctx.Err() == nil; {
		m, replaced := r.net.View().Watch()
		wait, valid := invitePoll, map[string]time.Time{}
		for _, i := range m.Invites {
			since, known := seen[string(i.Digest)]
			if !known {
				since = time.Now()
			}
			valid[string(i.Digest)] = since
			left := min(time.Duration(i.Seconds)*time.Second-time.Since(since), time.Unix(i.Expires, 0).Sub(r.clock.Now()))
			if left <= 0 {
				left = maxRetryPause
				_ = r.update(ctx, func(d *grid.Draft) error { return withdraw(d, i) }) // the next turn tries again
			}
			wait = min(wait, left)
		}
		seen = valid
		task.Wait(ctx, replaced, wait)
	}
}

func withdraw(d *grid.Draft, invite grid.Invite) error {
	if at := slices.IndexFunc(d.Invites, func(i grid.Invite) bool { return slices.Equal(i.Digest, invite.Digest) }); at >= 0 {
		d.EditHead().Invites = slices.Delete(slices.Clone(d.Invites), at, at+1)
	}
	return nil
}
