package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/autostart"
	"github.com/lhgrid/lhgrid/internal/task"
	"github.com/lhgrid/lhgrid/node"
)

const (
	// serviceWait is how long an installation waits for the node to answer.
	serviceWait = time.Minute
	servicePoll = 100 * time.Millisecond
)

func serviceCommand() command {
	return command{
		name: "service", args: []string{"ACTION"},
		summary: "Keep the node running in the background: install, uninstall or status",
		details: `install    runs the folder's node now and after each boot, with the flags that it remembers.
           Run 'lhgrid start' or 'lhgrid join' first; a node that still runs is taken over.
           Repeat it after 'lhgrid stop', or when the program was updated or moved.
uninstall  stops the node and removes the service. The data stays.
status     tells whether the service runs, and where its log is.
run        is what the service runs: a start that never creates a grid.`,
		examples: []string{"lhgrid service install", "lhgrid service status", "lhgrid service uninstall --dir /srv/lhgrid"},
		flags: []cli.Flag{
			logLevelFlag(),
			&cli.StringFlag{Name: "log-file", Usage: "for run: log to the file at `PATH`", DefaultText: "standard error"},
		},
		action: serviceAction,
	}
}

func serviceAction(in invocation) error {
	dir, err := in.dir()
	if err != nil {
		return err
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return err
	}
	if in.arg(0) == "run" {
		return in.runService(dir)
	}
	action, known := map[string]func(*autostart.Service, string) error{
		"install": in.installService, "uninstall": in.uninstallService, "status": in.showService,
	}[in.arg(0)]
	switch {
	case !known:
		return usagef("the action must be install, uninstall or status, not %q", in.arg(0))
	case in.line.IsSet("log-file"):
		return usagef("--log-file is only for 'lhgrid service run'; 'lhgrid service status' tells where the service logs")
	}
	usual, _ := node.DefaultDir() // Without one, no folder is the usual one.
	s, err := autostart.For(dir, dir == usual)
	if err != nil {
		return err
	}
	return action(s, dir)
}

func (in invocation) installService(s *autostart.Service, dir string) error {
	line, err := in.serviceLine(s, dir)
	if err != nil {
		return err
	}
	if err := requireMember(dir); err != nil {
		return err
	}
	stopProgress := in.progress("Installing")
	tookOver, err := handOver(in.ctx, s, dir, line)
	if stopProgress(); err != nil {
		return err
	}
	text := fmt.Sprintf("The node in %s now runs in the background, as the service %s.\nIts log: %s\n", printable(dir), s.Name, printable(s.Log()))
	if tookOver {
		text = "Stopped the node that was running there, for the service to take over.\n" + text
	}
	caveat := s.OutlastLogout()
	return in.confirm(object{"name": s.Name, "dir": dir, "log": s.Log(), "at_boot": caveat == ""},
		text+cmp.Or(caveat, "It starts with the machine.")+"\n")
}

// serviceLine names the folder always, since a service has another environment.
func (in invocation) serviceLine(s *autostart.Service, dir string) ([]string, error) {
	program, err := lastingPath()
	if err != nil {
		return nil, err
	}
	line := []string{program, "service", "run", "--dir", dir}
	if s.LogFile != "" {
		line = append(line, "--log-file", s.LogFile)
	}
	if in.line.IsSet("log-level") {
		line = append(line, "--log-level", in.line.String("log-level"))
	}
	_, err = in.logLevel()
	return line, err
}

// lastingPath returns this program's path as it was called, because an update may
// point a link elsewhere.
func lastingPath() (string, error) {
	path, err := os.Executable()
	if err != nil {
		return "", err
	}
	if called, err := exec.LookPath(os.Args[0]); err == nil && sameFile(called, path) {
		path = called
	}
	if strings.Contains(filepath.ToSlash(path), "/go-build") {
		return "", usagef("this is a temporary build of 'go run'; use 'go install ./cmd/lhgrid', and install the service with that program")
	}
	return filepath.Abs(path)
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// handOver stops a node in the foreground only once the system has accepted the service.
func handOver(ctx context.Context, s *autostart.Service, dir string, line []string) (tookOver bool, err error) {
	if err := s.Install(line); err != nil {
		return false, err
	}
	if client, err := node.Dial(dir); err == nil {
		if err := errors.Join(client.Stop(ctx), client.Close()); err != nil {
			return false, fmt.Errorf("the service is installed, but the node that runs in %s did not stop: %w; stop it, and install again", dir, err)
		}
		tookOver = true
	}
	if err := s.Start(); err != nil {
		return tookOver, fmt.Errorf("%w; the node is not running; see %s", err, s.Log())
	}
	ctx, cancel := context.WithTimeout(ctx, serviceWait)
	defer cancel()
	for !answers(dir) {
		if !task.Sleep(ctx, servicePoll) {
			return tookOver, fmt.Errorf("the service is installed, but its node does not answer yet; see %s", s.Log())
		}
	}
	return tookOver, nil
}

func answers(dir string) bool {
	client, err := node.Dial(dir)
	return err == nil && client.Close() == nil
}

func (in invocation) uninstallService(s *autostart.Service, dir string) error {
	state, err := s.State()
	if err == nil {
		err = s.Uninstall()
	}
	if err != nil {
		return err
	}
	text := fmt.Sprintf("Removed the service %s. The folder %s stays as it is.\n", s.Name, printable(dir))
	if state == autostart.Absent {
		text = fmt.Sprintf("No service is installed for %s. Name another folder with --dir.\n", printable(dir))
	}
	return in.confirm(object{"name": s.Name, "dir": dir, "removed": state != autostart.Absent}, text)
}

// showService fails unless the service runs and its node answers.
func (in invocation) showService(s *autostart.Service, dir string) error {
	state, err := s.State()
	if err != nil {
		return err
	}
	answering := answers(dir)
	text := fmt.Sprintf("The service %s, for %s, is %s.\n", s.Name, printable(dir), spoken(string(state)))
	if state != autostart.Absent {
		text += fmt.Sprintf("Its log: %s\n", printable(s.Log()))
	}
	if err := in.result(object{"name": s.Name, "dir": dir, "state": state, "answers": answering, "log": s.Log()}, text); err != nil {
		return err
	}
	switch {
	case state == autostart.Running && answering:
		return nil
	case state == autostart.Running:
		return notServing("the node does not answer: it is starting, or its log tells why it fails")
	case answering:
		return notServing("the node runs outside the service; 'lhgrid service install' takes it over")
	}
	if err := requireMember(dir); err != nil {
		return notServing(err.Error())
	}
	return notServing("the node is not running; 'lhgrid service install' starts it")
}

type notServing string

func (e notServing) Error() string { return string(e) }
func (e notServing) Unwrap() error { return node.ErrUnavailable }
