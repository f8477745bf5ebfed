package node

import (
	"net"
	"net/http"
	"strings"
	"testing"
)

func TestThePagesPort(t *testing.T) {
	n, gateway, folderBearer := withHTTP(t)
	must(t, errorOf(n.Put(t.Context(), "..", []byte("dots"))))
	page, err := dialed(t, n.home.folder.Dir()).Page(t.Context())
	must(t, err)
	site, token, _ := strings.Cut(page.URL, "/#token=")
	_, ticket, _ := strings.Cut(page.OnceURL, "/#ticket=")
	bearer := "Bearer " + token

	if policy := fetch(t, http.MethodGet, site, "").want(t, 200, "<title>").header.Get("Content-Security-Policy"); !strings.Contains(policy, "script-src 'self';") {
		t.Errorf("the page has the policy %q", policy)
	}
	fetch(t, http.MethodGet, site, "", "Host", "other.example").want(t, 403)
	fetch(t, http.MethodGet, site+"/v1/status", "").want(t, 401, "lhgrid ui")
	fetch(t, http.MethodGet, site+"/v1/status", "", "Authorization", "Bearer "+ticket).want(t, 401)
	fetch(t, http.MethodGet, site+"/v1/status", "", "Authorization", bearer, "Origin", gateway).want(t, 403)
	fetch(t, http.MethodGet, site+"/v1/status", "", "Authorization", bearer).want(t, 200, `"records":1`)
	fetch(t, http.MethodGet, site+"/search?key=..&sure=1", "", "Authorization", bearer).want(t, 200, "dots")

	// The page's token opens nothing else, and only the socket gives it out.
	fetch(t, http.MethodPost, site+"/v1/stop", "", "Authorization", bearer).want(t, 404)
	fetch(t, http.MethodPost, site+"/v1/records", "", "Authorization", bearer).want(t, 405)
	fetch(t, http.MethodGet, gateway+"/v1/status", "", "Authorization", bearer).want(t, 401)
	fetch(t, http.MethodPost, gateway+"/v1/page", "", "Authorization", folderBearer).want(t, 400)

	fetch(t, http.MethodPost, site+"/ticket", "").want(t, 401)
	fetch(t, http.MethodPost, site+"/ticket", "", "Authorization", "Bearer "+ticket).want(t, 200, token)
	fetch(t, http.MethodPost, site+"/ticket", "", "Authorization", "Bearer "+ticket).want(t, 401)

	must(t, n.Close())
	wantKind(t, errorOf(n.Page(t.Context())), ErrUnavailable)
	free, err := net.Listen("tcp", strings.TrimPrefix(site, "http://"))
	must(t, err)
	must(t, free.Close())
}
