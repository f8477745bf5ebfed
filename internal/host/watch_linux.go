package host

import (
	"context"
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/lhgrid/lhgrid/internal/task"
)

// subscribe raises notices whenever the kernel tells of a change to a link or an
// address. What it tells is not read: the interfaces are.
func (h *Host) subscribe(notices task.Signal) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		return errors.Join(err, unix.Close(fd))
	}
	socket := os.NewFile(uintptr(fd), "netlink")
	context.AfterFunc(h.ctx, func() { _ = socket.Close() })
	h.spawn(func() {
		var start [1]byte // the kernel drops the rest of a message
		for {
			// ENOBUFS stands for notices that were lost.
			if _, err := socket.Read(start[:]); err != nil && !errors.Is(err, unix.ENOBUFS) {
				h.poll(notices)
				return
			}
			notices.Raise()
		}
	})
	return nil
}
