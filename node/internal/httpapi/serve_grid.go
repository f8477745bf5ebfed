package httpapi

import (
	"fmt"
	"net/http"

	"github.com/lhgrid/lhgrid/node/internal/api"
)

func (h handlers) status(w http.ResponseWriter, r request) error {
	status, err := h.service.Status(r.Context())
	return writeResult(w, status, err)
}

func (h handlers) locate(w http.ResponseWriter, r request) error {
	location, err := h.service.Locate(r.Context(), r.key)
	return writeResult(w, location, err)
}

func (h handlers) check(w http.ResponseWriter, r request) error {
	report, err := h.service.Check(r.Context(), r.query.repair)
	return writeResult(w, report, err)
}

func (h handlers) recover(w http.ResponseWriter, r request) error {
	recovery, err := h.service.Recover(r.Context(), r.query.yes)
	return writeResult(w, recovery, err)
}

func (h handlers) invite(w http.ResponseWriter, r request) error {
	invite, err := h.service.Invite(r.Context(), r.query.expires)
	return writeResult(w, inviteReply{invite}, err)
}

func (h handlers) evict(w http.ResponseWriter, r request) error {
	if r.query.name == "" {
		return fmt.Errorf("%w: the name of the node to evict is missing", api.ErrInvalid)
	}
	return writeDone(w, h.service.Evict(r.Context(), r.query.name))
}

func (h handlers) leave(w http.ResponseWriter, r request) error {
	return writeDone(w, h.service.Leave(r.Context(), r.query.force))
}

func (h handlers) stop(w http.ResponseWriter, r request) error {
	return writeDone(w, h.service.Stop(r.Context()))
}
