package sim

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/lhgrid/lhgrid/internal/platform"
)

var errDamaged = errors.New("the stored page is damaged")

// storedPage is replaced whole, so its value may be read without the lock.
type storedPage struct {
	value   []byte
	damaged bool
}

// pages is a platform.Pages.
type pages struct {
	handle
	closed bool
}

func (p *pages) whileOpen(f func(*Disk) error) error {
	return p.do(func(d *Disk) error {
		if p.closed {
			return fs.ErrClosed
		}
		return f(d)
	})
}

func (p *pages) Get(key []byte) (value []byte, err error) {
	err = p.whileOpen(func(d *Disk) error {
		page, ok := d.pages[string(key)]
		switch {
		case !ok:
			return fmt.Errorf("page %x: %w", key, fs.ErrNotExist)
		case page.damaged:
			return fmt.Errorf("page %x: %w", key, errDamaged)
		}
		value = bytes.Clone(page.value)
		return nil
	})
	return value, err
}

func (p *pages) Write(batch []platform.Page) error {
	size := 0
	for _, page := range batch {
		size += len(page.Value)
		if len(page.Value) > platform.MaxPageBytes || page.Value != nil && len(page.Value) == 0 {
			return fmt.Errorf("page %x has %d bytes: %w", page.Key, len(page.Value), fs.ErrInvalid)
		}
	}
	return p.whileOpen(func(d *Disk) error {
		if err := d.take(size); err != nil {
			return fmt.Errorf("write pages: %w", err)
		}
		return d.slowly(len(batch), func(i int) {
			d.free += int64(len(d.pages[string(batch[i].Key)].value))
			if page := batch[i]; page.Value == nil {
				delete(d.pages, string(page.Key))
			} else {
				d.pages[string(page.Key)] = storedPage{value: bytes.Clone(page.Value)}
			}
		})
	})
}

// Scan visits a snapshot. It reuses and clears one buffer, so that a caller
// that keeps the slices notices.
func (p *pages) Scan(prefix []byte, visit func(key, value []byte) error) error {
	snapshot := make(map[string]storedPage)
	if err := p.whileOpen(func(d *Disk) error {
		for key, page := range d.pages {
			if strings.HasPrefix(key, string(prefix)) {
				snapshot[key] = page
			}
		}
		return nil
	}); err != nil {
		return err
	}
	var buf []byte
	var damage error
	for _, key := range slices.Sorted(maps.Keys(snapshot)) {
		page := snapshot[key]
		if page.damaged {
			damage = fmt.Errorf("page %x: %w", key, errDamaged)
			continue
		}
		buf = append(append(buf[:0], key...), page.value...)
		if err := visit(buf[:len(key):len(key)], buf[len(key):]); err != nil {
			return err
		}
		clear(buf)
	}
	return damage
}

func (p *pages) Keys(prefix []byte) (keys [][]byte, err error) {
	err = p.whileOpen(func(d *Disk) error {
		for key := range d.pages {
			if strings.HasPrefix(key, string(prefix)) {
				keys = append(keys, []byte(key))
			}
		}
		return nil
	})
	slices.SortFunc(keys, bytes.Compare)
	return keys, err
}

// Close succeeds even after a kill, so that a dead node can be wound up.
func (p *pages) Close() error {
	p.disk.change(func() { p.closed = true })
	return nil
}
