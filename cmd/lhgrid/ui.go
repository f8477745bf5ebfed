package main

import (
	"errors"
	"os"
	"os/exec"
	"runtime"

	"github.com/urfave/cli/v2"

	"github.com/lhgrid/lhgrid/node"
)

func uiCommand() command {
	return command{
		name:    "ui",
		summary: "Open the grid's status page in a browser",
		details: `It also prints the page's address, which works on this machine until the node ends.
Keep that as you would a password. $BROWSER names another program to open it with.`,
		examples: []string{"lhgrid ui", "lhgrid ui --no-open"},
		flags:    []cli.Flag{toggle("no-open", "only print the address")},
		action:   connected(ui),
	}
}

func ui(in invocation, c *node.Client) error {
	page, err := c.Page(in.ctx)
	if err != nil {
		return err
	}
	if err := in.result(object{"url": page.URL}, page.URL+"\n"); err != nil || in.line.Bool("no-open") {
		return err
	}
	if err := openBrowser(page.OnceURL); err != nil {
		in.notef("No browser was opened: %s. Open the address in one yourself.\n", printable(err.Error()))
	} else {
		in.notef("Opening the page. If no browser appears, open the address in one yourself.\n")
	}
	return nil
}

// openBrowser does not wait, as some openers last as long as their browser.
func openBrowser(url string) error {
	var opener *exec.Cmd
	switch chosen := os.Getenv("BROWSER"); {
	case chosen != "":
		opener = exec.Command(chosen, url)
	case runtime.GOOS == "windows":
		opener = exec.Command("rundll32", "url.dll,FileProtocolHandler", url)
	case runtime.GOOS == "darwin":
		opener = exec.Command("open", url)
	case os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "":
		return errors.New("this session has no desktop")
	default:
		opener = exec.Command("xdg-open", url)
	}
	if err := opener.Start(); err != nil {
		return err
	}
	return opener.Process.Release()
}
