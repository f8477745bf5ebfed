package autostart

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/kardianos/service"
)

// unit replaces the library's, which is for system units and quotes neither % nor $.
// It needs no ordering: at shutdown, users' units stop before the network does.
const unit = `[Unit]
Description={{Description}}
StartLimitIntervalSec=0

[Service]
ExecStart={{range Arguments}}{{.}} {{end}}
Restart=on-failure
RestartSec=%.0f
TimeoutStopSec=%.0f

[Install]
WantedBy=default.target
`

type systemd struct{}

// reachSystemd comes first because the library drops what systemctl says.
func reachSystemd() error {
	out, err := exec.Command("systemctl", "--user", "show-environment").CombinedOutput()
	if errors.Is(err, exec.ErrNotFound) {
		return errors.New("this machine has no systemd; have its service manager run 'lhgrid service run' as your user")
	}
	if err != nil {
		return fmt.Errorf("your user's systemd does not answer (%w: %s); log in as that user, and not through su or sudo", err, bytes.TrimSpace(out))
	}
	return nil
}

func (systemd) configure(c *service.Config, line []string) error {
	if strings.ContainsAny(line[0], `"'\`) {
		return fmt.Errorf("systemd runs no program with a quote or a backslash in its path; move %s, to /usr/local/bin for instance", line[0])
	}
	// Variables are expanded in the arguments, but not in the program's path.
	c.Arguments = []string{`"` + strings.ReplaceAll(line[0], "%", "%%") + `"`}
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "%", "%%", "$", "$$")
	for _, word := range line[1:] {
		c.Arguments = append(c.Arguments, `"`+escape.Replace(word)+`"`)
	}
	c.Option["SystemdScript"] = fmt.Sprintf(unit, restartPause.Seconds(), stopAllowance.Seconds())
	return nil
}

// open does not let the library detect the system, as it would fall back on others
// that have no services for users.
func (systemd) open(c *service.Config) (service.Service, error) {
	for _, system := range service.AvailableSystems() {
		if system.String() == "linux-systemd" {
			return system.New(nil, c)
		}
	}
	return nil, service.ErrNoServiceSystemDetected
}

func unitPath(name string) (string, error) {
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".config", "systemd", "user", name+".service"), err
}

// state goes by the file, since the library takes a unit that is stopping for none,
// and one that has failed for an error.
func (systemd) state(name string, s service.Service) (State, error) {
	path, err := unitPath(name)
	if err == nil {
		_, err = os.Stat(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return Absent, nil
	}
	if status, _ := s.Status(); status == service.StatusRunning {
		return Running, err
	}
	return Stopped, err
}

func (systemd) discard(name string) error {
	path, err := unitPath(name)
	if err != nil {
		return err
	}
	return os.RemoveAll(path)
}

// OutlastLogout asks that the service run from boot, whoever is logged in. It returns
// what the user should know if that will not be so.
func (s *Service) OutlastLogout() string {
	switch s.manager.(type) {
	case launchd:
		return "It runs while you are logged in."
	case systemd:
		user := strconv.Itoa(os.Getuid())
		lingers, _ := exec.Command("loginctl", "show-user", user, "--property=Linger").Output()
		if !bytes.Contains(lingers, []byte("Linger=yes")) && exec.Command("loginctl", "--no-ask-password", "enable-linger", user).Run() != nil {
			return fmt.Sprintf("It runs only while you are logged in. To have it run from boot: sudo loginctl enable-linger %s", user)
		}
	}
	return ""
}
