package peer

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"unicode/utf8"

	"github.com/lhgrid/lhgrid/internal/codec"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/lh"
	"github.com/lhgrid/lhgrid/internal/platform"
	"github.com/lhgrid/lhgrid/internal/wire"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/store"
)

// The names of the files are part of the stored format.
const (
	// mapFile holds the map with which the node entered, and makes a machine a
	// member. The store remembers the later ones.
	mapFile = "map"
	// evictedFile keeps an evicted node from starting again.
	evictedFile = "evicted"
	// copiedFile keeps a copy of a running node's folder from starting again, or it
	// would take the original's place the next time that one is off.
	copiedFile = "copied"
	// startsFile holds the incarnation.
	startsFile = "starts"
	// maxNameBytes leaves room for the suffix that makes a name unique.
	maxNameBytes = 64
)

// HasGrid reports whether a machine's files belong to a member of a grid.
func HasGrid(files platform.Files) (bool, error) {
	_, err := files.Read(mapFile)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

type starts grid.Incarnation

func (s *starts) Code(c *codec.Coder) { codec.Int(c, s) }

// enter gives the view its first map: from disk, from a member, or of a new grid.
func (p *Peer) enter(ctx context.Context) (wire.Hello, error) {
	hello := wire.Hello{Name: p.cfg.Name, Addrs: p.net.Addrs(), Run: p.cfg.Machine.Network.Run(), NoStore: p.cfg.NoStore, Disk: p.cfg.Disk}
	if hello.Name == "" || len(hello.Name) > maxNameBytes || !utf8.ValidString(hello.Name) {
		return hello, fmt.Errorf("%w: a node's name is 1 to %d bytes of UTF-8", api.ErrInvalid, maxNameBytes)
	}
	files := p.cfg.Machine.Files
	var saved grid.Update
	err := store.ReadEither(files, mapFile, &saved)
	fresh := errors.Is(err, fs.ErrNotExist)
	if err != nil && !fresh {
		return hello, err
	}
	// A request's ID must never repeat, so the count is on disk before any is sent.
	count := (*starts)(&hello.Incarnation)
	if err := store.ReadEither(files, startsFile, count); err != nil && !fresh {
		return hello, err
	}
	hello.Incarnation = hello.Incarnation.Next(uint32(random()))
	if err := store.WriteTwice(files, startsFile, count); err != nil {
		return hello, err
	}
	switch {
	case !fresh:
		return hello, p.resume(&saved)
	case p.cfg.Invite != "":
		err = p.join(ctx, hello)
	default:
		err = p.create(hello)
	}
	if err != nil {
		return hello, err
	}
	return hello, store.WriteTwice(files, mapFile, p.net.Map().Since(0))
}

func (p *Peer) resume(saved *grid.Update) error {
	p.net.View().Install(saved)
	if p.net.Map().NodeOf(p.cfg.Machine.Network.Self()) == nil {
		return errors.New("the folder's key does not belong to its data; evict this node, and join from an empty folder")
	}
	if _, err := p.cfg.Machine.Files.Read(evictedFile); err == nil {
		return ErrEvicted
	}
	if refusal, err := p.cfg.Machine.Files.Read(copiedFile); err == nil {
		return fmt.Errorf("%w: %s", api.ErrRefused, refusal)
	}
	return nil
}

// refuseCopy ends a peer whose original still runs, before it has spoken in that
// one's name. The coordinator looks again, by a map that may be newer.
func (p *Peer) refuseCopy(ctx context.Context, hello wire.Hello) error {
	if err := p.net.RefuseCopy(ctx, p.net.Map().Node(p.net.Self()), &hello); err != nil {
		p.end(err)
		return fmt.Errorf("%w: %w", api.ErrRefused, err)
	}
	return ctx.Err()
}

func (p *Peer) create(hello wire.Hello) error {
	if err := p.cfg.Settings.Validate(); err != nil {
		return fmt.Errorf("%w: %w", api.ErrInvalid, err)
	}
	if hello.NoStore {
		return fmt.Errorf("%w: a node that stores nothing cannot create a grid, only join one", api.ErrInvalid)
	}
	d := (&grid.Map{}).Draft()
	self := d.AddNode(grid.Node{
		Peer: p.cfg.Machine.Network.Self(), Name: hello.Name, Addrs: hello.Addrs, Incarnation: hello.Incarnation, Disk: hello.Disk,
	})
	h := d.EditHead()
	h.Grid, h.Seed, h.Settings = grid.ID(random()), cmp.Or(p.cfg.Machine.HashSeed, lh.Seed(random())), p.cfg.Settings
	h.File, h.Leader, h.Voters = 1, self.ID, []grid.NodeID{self.ID}
	d.EditGroup(0) // the coordinator gives it bucket 0 as it would any new column
	p.net.View().Install(d.Since(0))
	p.created = true
	return nil
}

func random() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // it never fails
	return binary.LittleEndian.Uint64(b[:])
}

// rememberEnd keeps the last map, and an eviction, which no map here may show. A
// start that the grid has refused does not count, or an old copy of a folder would
// get in by being started often enough.
func (p *Peer) rememberEnd(run grid.Incarnation) error {
	p.store.Remember(p.net.Map())
	switch files := p.cfg.Machine.Files; {
	case errors.Is(p.err, ErrEvicted):
		return files.Replace(evictedFile, nil)
	case wire.CauseOf(p.err) == wire.Copied:
		return files.Replace(copiedFile, []byte(p.err.Error()))
	case wire.CauseOf(p.err) == wire.Refused:
		return store.WriteTwice(files, startsFile, new(starts(run.Undo())))
	}
	return nil
}
