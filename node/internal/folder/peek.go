package folder

import (
	"errors"
	"io/fs"
)

// Peek returns the state saved in dir, without making or locking the folder. That is safe
// beside a running node, as the state is replaced whole.
func Peek(dir string) (State, error) {
	if _, err := inspect(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return State{}, err
	}
	return (&Folder{dir: dir}).Load()
}
