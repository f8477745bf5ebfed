//go:build privileged

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// shell runs a script in a new folder outside the checkout, which it finds in $CHECKOUT.
func shell(t *testing.T, script string, env ...string) string {
	t.Helper()
	checkout, err := filepath.Abs("../..")
	must(t, err)
	cmd := exec.CommandContext(t.Context(), "bash", "-euo", "pipefail", "-c", script)
	cmd.Dir = t.TempDir()
	cmd.Env = append(cmd.Environ(), append(env, "CHECKOUT="+checkout)...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v:\n%s", err, out)
	}
	return string(out)
}

func TestInstallFromTheArchive(t *testing.T) {
	contains(t, shell(t, `
		VERSION=v0.0.0-test DIST=. "$CHECKOUT/.ci/release" linux/$ARCH
		sha256sum --check SHA256SUMS
		tar -xzf lhgrid_v0.0.0-test_linux_$ARCH.tar.gz --strip-components 1
		test -f docs/install.md
		go version -m lhgrid | grep CGO_ENABLED
		./lhgrid version
		./lhgrid demo`, "ARCH="+runtime.GOARCH),
		"tar.gz: OK", "CGO_ENABLED=0", "lhgrid v0.0.0-test,", "identical", "no fault")
}

// This one sees only what is committed.
func TestInstallFromAGitURL(t *testing.T) {
	contains(t, shell(t, `
		export GOBIN=$PWD/bin PATH=$PWD/bin:$PATH
		git clone -q "file://$CHECKOUT" lhgrid
		(cd lhgrid && go install ./cmd/lhgrid)
		rm -rf lhgrid
		test "$(command -v lhgrid)" = "$GOBIN/lhgrid"
		lhgrid demo`),
		"identical", "no fault")
}

const outsideProgram = `package main

import (
	"context"
	"fmt"

	"github.com/lhgrid/lhgrid/node"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func main() {
	ctx, cfg := context.Background(), node.Config{Dir: "data", Listen: "127.0.0.1:0"}
	n := must(node.Start(ctx, cfg))
	must(n.Put(ctx, "room/1", []byte("booked")))
	must(0, n.Stop(ctx))
	n = must(node.Start(ctx, cfg))
	fmt.Printf("room/1 is %s\n", must(n.Get(ctx, "room/1", node.Sure())).Value)
	must(0, n.Stop(ctx))
}
`

func TestInstallAsALibrary(t *testing.T) {
	contains(t, shell(t, `
		printf %s "$SOURCE" >main.go
		go mod init example.com/importer
		go mod edit -require github.com/lhgrid/lhgrid@v0.0.0 -replace "github.com/lhgrid/lhgrid=$CHECKOUT"
		cp "$CHECKOUT/go.sum" .
		go run -mod=mod .`, "SOURCE="+outsideProgram),
		"room/1 is booked")
}

// systemd-analyze reads the unit by itself, with no service manager.
func TestInstallWritesAUnitThatSystemdAccepts(t *testing.T) {
	d, f := newDesktop(t), folder{t, filepath.Join(t.TempDir(), awkward+`"'\`)}
	f.serve("start", loopback).stop()
	unit, _ := d.install(f)
	runDir := t.TempDir()
	must(t, os.Chmod(runDir, 0o700))
	env := []string{"UNIT=" + unit, "HOME=" + d.home, "XDG_RUNTIME_DIR=" + runDir, "DBUS_SESSION_BUS_ADDRESS="}
	equal(t, shell(t, `systemd-analyze --user verify "$UNIT"`, env...), "")
	contains(t, shell(t, `SYSTEMD_LOG_LEVEL=debug systemd-analyze --user verify "$UNIT"`, env...),
		"Restart: on-failure", `/a b%h\$\$HOME{{x}}\"'\\"`)
}
