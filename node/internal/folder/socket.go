package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
)

// maxSocketPath is the longest path of a socket that every system takes.
const maxSocketPath = 103

// Listen opens the folder's socket to its owner alone. Closing the listener
// removes the socket, and must come before Close.
func (f *Folder) Listen() (net.Listener, error) {
	path := f.path(socketName)
	// The lock is ours, so a socket that is there was left by a crash.
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	unix, err := withSocketPath(f.dir, func(short string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: short})
	})
	if err != nil {
		return nil, fmt.Errorf("cannot open the node's socket: %w", err)
	}
	unix.SetUnlinkOnClose(false)
	l := listener{unix, path}
	// Until this is done, the folder's own mode keeps others out.
	if err := os.Chmod(path, privateFile); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// listener removes its socket by its real path.
type listener struct {
	*net.UnixListener
	path string
}

func (l listener) Close() error {
	// A second Close fails here, and so spares the socket of the next node.
	if err := l.UnixListener.Close(); err != nil {
		return err
	}
	return os.Remove(l.path)
}

// Dial connects to the node that runs in dir, an absolute path.
func Dial(ctx context.Context, dir string) (net.Conn, error) {
	conn, err := withSocketPath(dir, func(short string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", short)
	})
	if err == nil {
		return conn, nil
	}
	// Windows has its own numbers for these errors.
	_, statErr := os.Lstat(filepath.Join(dir, socketName))
	if errors.Is(statErr, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
		return nil, fmt.Errorf("no node is running in %s; run 'lhgrid start' there, or name another folder with --dir", dir)
	}
	return nil, fmt.Errorf("cannot reach a node in %s: %w", dir, err)
}

// withSocketPath calls use with a path to dir's socket that is short enough. A
// long one is bridged by a link in a private temporary folder.
func withSocketPath[T any](dir string, use func(string) (T, error)) (T, error) {
	if path := filepath.Join(dir, socketName); len(path) <= maxSocketPath {
		return use(path)
	}
	var cause error
	for _, parent := range []string{os.TempDir(), "/tmp"} {
		link, err := shortLink(parent, dir)
		if err != nil {
			cause = err
			continue
		}
		defer unlink(link)
		return use(filepath.Join(link, socketName))
	}
	var none T
	return none, fmt.Errorf("the folder's path is too long for a socket, and no link to it can be made: %w", cause)
}

func shortLink(parent, dir string) (string, error) {
	temp, err := os.MkdirTemp(parent, "lhgrid")
	if err != nil {
		return "", err
	}
	link := filepath.Join(temp, "d")
	if len(filepath.Join(link, socketName)) > maxSocketPath {
		err = fmt.Errorf("the path of %s is too long as well", parent)
	} else {
		err = os.Symlink(dir, link)
	}
	if err != nil {
		unlink(link)
	}
	return link, err
}

// unlink undoes shortLink. What it fails to remove is harmless.
func unlink(link string) {
	_ = os.Remove(link)
	_ = os.Remove(filepath.Dir(link))
}
