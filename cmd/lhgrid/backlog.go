package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/lhgrid/lhgrid/cmd/lhgrid/internal/scratch"
	"github.com/lhgrid/lhgrid/node"
)

// backlogBytes is how much of a backlog stays in memory.
const backlogBytes = 4 << 20

// backlog lists records without their values. What memory may not hold of it goes to a
// temporary file.
type backlog struct {
	file *os.File
	held bytes.Buffer
}

func (b *backlog) add(rec node.Record) error {
	if err := writeJSON(&b.held, rec); err != nil || b.held.Len() < backlogBytes {
		return err
	}
	if err := b.spill(); err != nil {
		return fmt.Errorf("cannot list the keys of the large values in a temporary file: %w", err)
	}
	return nil
}

func (b *backlog) spill() (err error) {
	if b.file == nil {
		if b.file, err = scratch.Create(); err != nil {
			return err
		}
	}
	_, err = b.held.WriteTo(b.file)
	return err
}

// drain visits the records in their order, until a visit fails.
func (b *backlog) drain(visit func(node.Record) error) error {
	from := io.Reader(&b.held)
	if b.file != nil {
		if _, err := b.file.Seek(0, io.SeekStart); err != nil {
			return err
		}
		from = io.MultiReader(b.file, from)
	}
	for lines := json.NewDecoder(from); ; {
		var rec node.Record
		if err := lines.Decode(&rec); err == io.EOF {
			return nil
		} else if err != nil {
			return fmt.Errorf("cannot read the list of the large values: %w", err)
		}
		if err := visit(rec); err != nil {
			return err
		}
	}
}

func (b *backlog) close() { scratch.Discard(b.file) }
