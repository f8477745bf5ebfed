// Package gate runs a node's HTTP servers, and bounds their connections. On TCP, where
// anybody may call, it also asks for the token and turns away other sites' pages.
package gate

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// The codes of a refusal, in its JSON.
const (
	codeUnauthorized = "unauthorized"
	codeRefused      = "refused"
	codeInvalid      = "invalid"
	codeUnavailable  = "unavailable"
)

// Guard refuses what a page of another site could make a browser send, and keeps
// browsers from running or keeping any reply. Only next may loosen that.
func Guard(hosts Hosts, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		switch {
		case !hosts.include(r.Host):
			refuse(w, http.StatusForbidden, codeRefused, fmt.Sprintf("this node does not go by the host name %.100q; %s", r.Host, hosts.remedy))
		case crossOrigin(r):
			refuse(w, http.StatusForbidden, codeRefused, "requests from the pages of other sites are refused")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// crossOrigin lets a link be followed from anywhere, as that cannot carry a token.
func crossOrigin(r *http.Request) bool {
	if origin := r.Header.Get("Origin"); origin != "" {
		_, host, _ := strings.Cut(origin, "://") // A proxy in front may add TLS.
		return host == "" || !strings.EqualFold(host, r.Host)
	}
	site := r.Header.Get("Sec-Fetch-Site")
	return site != "" && site != "same-origin" && (r.Method != http.MethodGet || r.Header.Get("Sec-Fetch-Mode") != "navigate")
}

// Require passes on the requests that bear the token, and tells the others the remedy.
func Require(token, remedy string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !Bears(r, token) {
			Unauthorized(w, "the token is missing or wrong; "+remedy)
			return
		}
		// A value may take hours. This fails only on a connection that has ended.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Time{})
		next.ServeHTTP(w, r)
	})
}

// Bears reports whether a request has a secret as its bearer token. It compares
// digests, so that its time tells nothing of the secret, not even the length.
func Bears(r *http.Request, secret string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	got, want := sha256.Sum256([]byte(strings.TrimSpace(given))), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1 && secret != "" && strings.EqualFold(scheme, "Bearer")
}

// Unauthorized replies that the caller has not proved who it is.
func Unauthorized(w http.ResponseWriter, message string) {
	w.Header().Set("WWW-Authenticate", `Bearer realm="lhgrid"`)
	refuse(w, http.StatusUnauthorized, codeUnauthorized, message)
}

// Dismiss makes the coming reply the last on a stranger's connection, and does not
// wait for the request's body.
func Dismiss(w http.ResponseWriter) {
	w.Header().Set("Connection", "close")
	_ = http.NewResponseController(w).SetReadDeadline(time.Now()) // Fails only on a connection that has ended.
}

func refuse(w http.ResponseWriter, status int, code, message string) {
	Dismiss(w)
	writeError(w, status, code, message)
}

// Invalid replies that a request is malformed.
func Invalid(w http.ResponseWriter, message string) {
	writeError(w, http.StatusBadRequest, codeInvalid, message)
}

func writeError(w http.ResponseWriter, status int, code, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": code, "message": message}) // Fails only when the caller is gone.
}

// Route gives one path to h, and all others to next just as they came:
// http.ServeMux would clean the keys in them.
func Route(method, path string, h, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path != path:
			next.ServeHTTP(w, r)
		case r.Method == method:
			h.ServeHTTP(w, r)
		default:
			w.Header().Set("Allow", method)
			Dismiss(w)
			writeError(w, http.StatusMethodNotAllowed, codeInvalid, "this route takes "+method)
		}
	})
}
