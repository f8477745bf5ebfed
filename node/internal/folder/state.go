package folder

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"

	"github.com/lhgrid/lhgrid/internal/grid"
)

// Phase tells where a node stands with its grid.
type Phase string

// The phases. Each is recorded before the step that could leave the data ambiguous.
const (
	// Fresh has no grid, unless the creation of one was interrupted.
	Fresh Phase = ""
	// Joining has tried to join a grid, with no known success.
	Joining Phase = "joining"
	Member  Phase = "member"
	// Left has handed everything over, so whatever data remains is void.
	Left    Phase = "left"
	Evicted Phase = "evicted"
)

// State is what a folder remembers between starts.
type State struct {
	Phase Phase `json:"phase"`
	// InviteHash identifies the invite that the node joined with, without its secret.
	InviteHash string `json:"invite_hash,omitempty"`
	// Created holds the grid's settings, if this node created it.
	Created *grid.Settings `json:"created,omitempty"`
	// Flags are those of the last start that succeeded.
	Flags Flags `json:"flags"`
	// Pending are the flags of an unfinished first start. They count if it got as
	// far as having a grid.
	Pending *Flags `json:"pending,omitempty"`
}

// Flags are the node's own settings. Zero values stand for the defaults.
type Flags struct {
	Name   string `json:"name,omitempty"`
	Listen string `json:"listen,omitempty"`
	// Port is the port that the node last had, and that its peers know.
	Port        int   `json:"port,omitempty"`
	Memory      int64 `json:"memory,omitempty"`
	Disk        int64 `json:"disk,omitempty"`
	RebuildRate int64 `json:"rebuild_rate,omitempty"`
	NoStore     bool  `json:"no_store,omitempty"`
	NoGossip    bool  `json:"no_gossip,omitempty"`
	NoMDNS      bool  `json:"no_mdns,omitempty"`
	// Peers are HOST:PORT.
	Peers []string `json:"peers,omitempty"`

	HTTP  string `json:"http,omitempty"`
	Redis string `json:"redis,omitempty"`
}

// Load returns the saved state, or the zero State if none was saved.
func (f *Folder) Load() (State, error) {
	var s State
	text, err := read(f.path(stateName))
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	if err != nil {
		return s, err
	}
	if err := json.Unmarshal(text, &s); err != nil {
		return s, fmt.Errorf("%s is damaged (%w); delete that file, and start with the node's flags again", f.path(stateName), err)
	}
	return s, nil
}

// Save durably replaces the state.
func (f *Folder) Save(s State) error {
	text, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	return replace(f.path(stateName), append(text, '\n'))
}
