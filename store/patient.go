package store

import "github.com/lhgrid/lhgrid/internal/platform"

// Files returns the disk's files, with writes that wait for room.
func (s *Space) Files() platform.Files { return patientFiles{s.files, s} }

// Pages returns pages on the same disk, with writes that wait for room.
func (s *Space) Pages(pages platform.Pages) platform.Pages { return patientPages{pages, s} }

type patientFiles struct {
	platform.Files
	space *Space
}

func (f patientFiles) Create(name string) (platform.File, error) {
	var file platform.File
	create := func() (err error) {
		file, err = f.Files.Create(name)
		return err
	}
	if err := f.space.persist(create(), create); err != nil {
		return nil, err
	}
	return patientFile{file, f.space}, nil
}

func (f patientFiles) Replace(name string, data []byte) error {
	replace := func() error { return f.Files.Replace(name, data) }
	return f.space.persist(replace(), replace)
}

type patientFile struct {
	platform.File
	space *Space
}

// Write goes on from the byte at which the room ran out.
func (f patientFile) Write(data []byte) (written int, err error) {
	write := func() error {
		n, err := f.File.Write(data[written:])
		written += n
		return err
	}
	err = f.space.persist(write(), write)
	return written, err
}

type patientPages struct {
	platform.Pages
	space *Space
}

func (p patientPages) Write(batch []platform.Page) error {
	write := func() error { return p.Pages.Write(batch) }
	return p.space.persist(write(), write)
}
