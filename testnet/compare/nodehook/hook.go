//go:build nodehook

// This file is laid over the lhgrid program when its nodes are to be profiled, so
// that they run the product's own main, which has no switch for it.
//
// SIGUSR1 starts a CPU profile. SIGUSR2 ends it, and adds a heap profile. Both lie
// beside the program, with .PID.cpu and .PID.heap added to its name. The second
// appears last, and whole.
package main

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"
)

func init() {
	begin, end := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(begin, syscall.SIGUSR1)
	signal.Notify(end, syscall.SIGUSR2)
	go func() {
		for range begin {
			if err := profileUntil(end); err != nil {
				log.Fatal(err)
			}
		}
	}()
}

// profileUntil forces no collection, which would flatter the figures for memory.
func profileUntil(end <-chan os.Signal) error {
	var cpu, heap bytes.Buffer
	if err := pprof.StartCPUProfile(&cpu); err != nil {
		return err
	}
	<-end
	pprof.StopCPUProfile()
	program, err := os.Executable()
	path := fmt.Sprintf("%s.%d", program, os.Getpid())
	return errors.Join(err, pprof.WriteHeapProfile(&heap), os.WriteFile(path+".cpu", cpu.Bytes(), 0o600),
		os.WriteFile(path, heap.Bytes(), 0o600), os.Rename(path, path+".heap"))
}
