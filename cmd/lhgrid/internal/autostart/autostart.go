// Package autostart has the system keep a node running: as a systemd user unit, a
// launchd agent or a Windows service. Each restarts a program that failed, and none
// restarts one that exited with zero.
package autostart

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/kardianos/service"
)

const (
	// restartPause follows a failure.
	restartPause = 15 * time.Second
	// stopAllowance is how long a node may take to stop before it is killed. It
	// announces its absence first, within the five seconds that Windows gives.
	stopAllowance = 30 * time.Second
)

// State is what the system says of a service.
type State string

// The states. Running includes the pause before a restart.
const (
	Absent  State = "not-installed"
	Stopped State = "stopped"
	Running State = "running"
)

// Service is the service of one folder, whether or not it is installed.
type Service struct {
	// Name is what the system's own tools call it.
	Name string
	// LogFile is where it logs by default. It is empty where the system keeps the log.
	LogFile string
	manager manager
}

// manager is what a system needs beside the library.
type manager interface {
	// configure adds what runs the command line to a configuration.
	configure(c *service.Config, line []string) error
	open(c *service.Config) (service.Service, error)
	state(name string, s service.Service) (State, error)
	// discard undoes an installation that failed halfway.
	discard(name string) error
}

// For returns the service of the folder dir, an absolute path. The usual folder gets
// the plain name.
func For(dir string, usual bool) (*Service, error) {
	s := &Service{Name: "lhgrid"}
	// On Windows all users share the names.
	if !usual || runtime.GOOS == "windows" {
		digest := sha256.Sum256([]byte(dir))
		s.Name = fmt.Sprintf("lhgrid-%x", digest[:4])
	}
	var logDir string
	var err error
	switch runtime.GOOS {
	case "linux":
		s.manager = systemd{}
		return s, reachSystemd()
	case "darwin":
		s.manager = launchd{}
		logDir, err = os.UserHomeDir()
		logDir = filepath.Join(logDir, "Library", "Logs")
	case "windows":
		s.manager = windows{}
		logDir, err = os.UserCacheDir()
	default:
		err = fmt.Errorf("there is no service for %s; have the system run 'lhgrid service run'", runtime.GOOS)
	}
	s.LogFile = filepath.Join(logDir, s.Name+".log")
	return s, err
}

func (s *Service) config() *service.Config {
	return &service.Config{
		Name: s.Name, DisplayName: s.Name, Description: "A node of an lhgrid key-value store",
		Option: service.KeyValue{"UserService": true},
	}
}

// Log returns the file that holds the log, or the command that shows it.
func (s *Service) Log() string { return cmp.Or(s.LogFile, "journalctl --user -u "+s.Name) }

// State asks the system.
func (s *Service) State() (State, error) {
	handle, err := s.manager.open(s.config())
	if err != nil {
		return "", err
	}
	state, err := s.manager.state(s.Name, handle)
	return state, s.failed("look at", err)
}

// Install makes the system run a command line from the next boot or login on, in
// place of an earlier one. The line starts with the program's absolute path.
func (s *Service) Install(line []string) error {
	for _, word := range line {
		if !utf8.ValidString(word) || strings.ContainsFunc(word, unicode.IsControl) {
			return fmt.Errorf("a service cannot be given %q; choose a path of printable characters", word)
		}
	}
	c := s.config()
	if err := s.manager.configure(c, line); err != nil {
		return err
	}
	handle, err := s.manager.open(c)
	if err != nil {
		return err
	}
	if err := s.Uninstall(); err != nil {
		return err
	}
	if err := handle.Install(); err != nil {
		return errors.Join(s.failed("install", err), s.manager.discard(s.Name))
	}
	return nil
}

// Start does not wait for the node.
func (s *Service) Start() error {
	handle, err := s.manager.open(s.config())
	if err != nil {
		return err
	}
	return s.failed("start", handle.Start())
}

// Uninstall stops the service and removes it, if there is one.
func (s *Service) Uninstall() error {
	state, err := s.State()
	if err != nil || state == Absent {
		return err
	}
	handle, err := s.manager.open(s.config())
	if err != nil {
		return err
	}
	if state == Running {
		if err := stop(handle); err != nil {
			return s.failed("stop", err)
		}
	}
	return s.failed("remove", handle.Uninstall())
}

// stop has its own time limit, since the library's for Windows never ends the wait.
func stop(handle service.Service) error {
	stopped := make(chan error, 1)
	go func() { stopped <- handle.Stop() }()
	select {
	case err := <-stopped:
		return err
	case <-time.After(2 * stopAllowance):
		return errors.New("it does not end")
	}
}

func (s *Service) failed(verb string, err error) error {
	switch {
	case err == nil:
		return nil
	case runtime.GOOS == "windows" && errors.Is(err, os.ErrPermission):
		return fmt.Errorf("cannot %s the service %s: %w; use a terminal that runs as administrator", verb, s.Name, err)
	}
	return fmt.Errorf("cannot %s the service %s: %w", verb, s.Name, err)
}
