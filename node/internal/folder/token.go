package folder

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

// The bounds on the length of a token that a user has chosen.
const (
	minTokenBytes = 16
	maxTokenBytes = 256
)

// Token returns the password of the gateways, and draws one if there is none. The
// file has no line end, so its contents serve as they are.
func (f *Folder) Token() (string, error) {
	text, err := read(f.path(tokenName))
	if errors.Is(err, fs.ErrNotExist) {
		text = []byte(rand.Text())
		err = replace(f.path(tokenName), text)
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the node's token: %w", err)
	}
	token := strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff"))
	if len(token) < minTokenBytes || len(token) > maxTokenBytes || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%w: %s must hold %d to %d ASCII letters, digits or signs; delete it to get a new token",
			api.ErrInvalid, f.path(tokenName), minTokenBytes, maxTokenBytes)
	}
	return token, nil
}
