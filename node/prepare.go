package node

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/lhgrid/lhgrid/internal/disk"
	"github.com/lhgrid/lhgrid/internal/grid"
	"github.com/lhgrid/lhgrid/internal/host"
	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/folder"
	"github.com/lhgrid/lhgrid/node/internal/peer"
)

// prepare squares what the caller asks for with what the folder holds, and
// reports whether the node restarts in a grid that it has already.
func (h *home) prepare(ctx context.Context) (restart bool, err error) {
	switch h.state.Phase {
	case folder.Evicted:
		return false, h.explain(ErrEvicted)
	case folder.Left:
		// A crash may have cut the first deletion short.
		if err := h.folder.Erase(); err != nil {
			return false, err
		}
		return false, h.prepareFirstStart()
	}
	files, err := disk.OpenFiles(h.folder.FilesDir())
	if err != nil {
		return false, err
	}
	hasGrid, err := peer.HasGrid(files)
	if err != nil {
		return false, err
	}
	if !hasGrid {
		return false, h.prepareFirstStart()
	}
	if h.state.Pending != nil {
		h.state.Flags = *h.state.Pending
	}
	if h.cfg.Invite == "" || hashInvite(h.cfg.Invite) == h.state.InviteHash {
		return true, h.checkSettings()
	}
	if err := h.abandonGrid(ctx); err != nil {
		return false, err
	}
	return false, h.prepareFirstStart()
}

// prepareFirstStart readies a folder that holds no grid for creating or joining one.
func (h *home) prepareFirstStart() error {
	dir, joining := h.folder.Dir(), h.cfg.Invite != ""
	h.state.Flags.Peers = nil // They were of another grid, and must not see this one's invite.
	switch phase := h.state.Phase; {
	case phase == folder.Member:
		return fmt.Errorf("%w: the data of the node in %s is missing; evict that node from its grid, delete the folder, and join again",
			ErrRefused, dir)
	case phase == folder.Left && !joining:
		return fmt.Errorf("%w, and its data in %s is deleted; run 'lhgrid join INVITE' to enter a grid, or delete the folder to create one",
			ErrLeft, dir)
	case phase == folder.Joining && !joining:
		return fmt.Errorf("%w: the last join in %s did not finish; run 'lhgrid join INVITE' again, or delete the folder to create a new grid",
			ErrRefused, dir)
	case joining:
		h.state = folder.State{Phase: folder.Joining, InviteHash: hashInvite(h.cfg.Invite), Flags: h.state.Flags}
	default:
		h.state = folder.State{Created: new(h.cfg.Grid.over(grid.DefaultSettings())), Flags: h.state.Flags}
	}
	if err := h.folder.Save(h.state); err != nil {
		return err
	}
	// An interrupted join may have been granted. With the same key, the next one
	// resumes it, and leaves no ghost among the members.
	key, err := h.folder.Key()
	if errors.Is(err, fs.ErrNotExist) {
		key, err = host.NewKey()
	}
	if err != nil {
		return err
	}
	return h.folder.Reset(key)
}

// checkSettings refuses grid settings that a restart would ignore.
func (h *home) checkSettings() error {
	created := h.state.Created
	if h.cfg.Grid == (GridConfig{}) || created != nil && h.cfg.Grid.over(*created) == *created {
		return nil
	}
	return fmt.Errorf("%w: the node in %s has a grid already, whose settings were fixed when it was created; start without grid settings",
		ErrInvalid, h.folder.Dir())
}

// abandonGrid deletes the folder's grid, if that has no record and no other node.
func (h *home) abandonGrid(ctx context.Context) error {
	probe := *h
	probe.cfg.Invite = ""
	p, _, err := probe.launch(ctx, true)
	if err != nil {
		return err
	}
	obstacle, err := obstacleToAbandon(ctx, p)
	if err := errors.Join(err, p.Stop(ctx)); err != nil {
		return fmt.Errorf("cannot tell whether the grid in %s may be replaced: %w", h.folder.Dir(), err)
	}
	if obstacle != "" {
		return fmt.Errorf("%w: the node in %s belongs to a grid that %s; run 'lhgrid start' to go on with that grid, or join from another folder with --dir",
			ErrRefused, h.folder.Dir(), obstacle)
	}
	return h.record(ErrLeft)
}

// obstacleToAbandon asks for the members twice: at first they may be known
// without a quorum, and after a sure search they are known to be current.
func obstacleToAbandon(ctx context.Context, p *peer.Peer) (string, error) {
	const others = "has other nodes"
	if status, err := p.Status(ctx); err != nil || len(status.Nodes) > 1 {
		return others, err
	}
	if n, err := p.Count(ctx, api.ScanOptions{Sure: true, Limit: 1}); err != nil || n > 0 {
		return "holds records", err
	}
	if status, err := p.Status(ctx); err != nil || len(status.Nodes) > 1 {
		return others, err
	}
	return "", nil
}

// hashInvite ignores white space, as a mail may have wrapped the line.
func hashInvite(invite string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(strings.Fields(invite), ""))))
}
