package autostart

import (
	"errors"
	"fmt"

	"github.com/kardianos/service"
)

// library is the part of a manager that the library does well enough alone.
type library struct{}

func (library) open(c *service.Config) (service.Service, error) { return service.New(nil, c) }

func (library) discard(string) error { return nil }

func (library) state(_ string, s service.Service) (State, error) {
	switch status, err := s.Status(); {
	case errors.Is(err, service.ErrNotInstalled):
		return Absent, nil
	case status == service.StatusRunning:
		return Running, err
	default:
		return Stopped, err
	}
}

// agent replaces the library's, which would restart a node that has left.
const agent = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
	<key>Label</key><string>{{Name | html}}</string>
	<key>ProgramArguments</key>
	<array><string>{{Path | html}}</string>{{range Arguments}}<string>{{. | html}}</string>{{end}}</array>
	<key>RunAtLoad</key><true/>
	<key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
	<key>ThrottleInterval</key><integer>%.0f</integer>
	<key>ExitTimeOut</key><integer>%.0f</integer>
</dict>
</plist>
`

type launchd struct{ library }

func (launchd) configure(c *service.Config, line []string) error {
	c.Executable, c.Arguments = line[0], line[1:]
	c.Option["LaunchdConfig"] = fmt.Sprintf(agent, restartPause.Seconds(), stopAllowance.Seconds())
	return nil
}

type windows struct{ library }

func (windows) configure(c *service.Config, line []string) error {
	c.Executable, c.Arguments = line[0], line[1:]
	c.Option["OnFailure"], c.Option["OnFailureDelayDuration"] = "restart", restartPause.String()
	return nil
}
