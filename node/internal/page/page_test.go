package page

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"
)

func TestTicketsAreFewAndShortLived(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := New(nil, nil)
		var tickets []*http.Request
		for range maxTickets + 1 {
			tickets = append(tickets, &http.Request{Header: http.Header{"Authorization": {"Bearer " + s.issue()}}})
		}
		if s.redeem(tickets[0]) || !s.redeem(tickets[1]) {
			t.Error("the last ticket did not replace just the first")
		}
		if time.Sleep(ticketLife); s.redeem(tickets[2]) {
			t.Error("an old ticket is still good")
		}
	})
}
