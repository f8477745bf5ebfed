package redis

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lhgrid/lhgrid/node/internal/api"
	"github.com/lhgrid/lhgrid/node/internal/resp"
)

// redisVersion is the Redis whose behaviour the commands have. Clients choose by it.
const redisVersion = "7.0.15"

func (s *session) clock(request) (resp.Reply, error) {
	now := time.Now()
	return resp.Array{resp.Text(strconv.FormatInt(now.Unix(), 10)), resp.Text(strconv.Itoa(now.Nanosecond() / 1000))}, nil
}

func (s *session) info(r request) (resp.Reply, error) {
	asked := func(names ...string) bool {
		return slices.ContainsFunc(r.args, func(arg []byte) bool { return slices.Contains(names, keyword(arg)) })
	}
	_, port, _ := net.SplitHostPort(s.listener.Addr().String())
	var sections []string
	for _, section := range [][2]string{
		{"Server", fmt.Sprintf("redis_version:%s\nserver_name:lhgrid\nredis_mode:standalone\ntcp_port:%s\nuptime_in_seconds:%d",
			redisVersion, port, time.Since(s.started)/time.Second)},
		{"Clients", fmt.Sprintf("connected_clients:%d\nmaxclients:%d", s.conns.Load(), maxConns)},
		{"Memory", "maxmemory:0\nmaxmemory_policy:noeviction"},
		{"Persistence", "loading:0"},
		{"Replication", "role:master\nconnected_slaves:0"},
		{"Cluster", "cluster_enabled:0"},
	} {
		if len(r.args) == 0 || asked(strings.ToLower(section[0]), "default", "all", "everything") {
			sections = append(sections, "# "+section[0]+"\n"+section[1]+"\n")
		}
	}
	// This one asks every bucket, and some clients send a bare INFO with each connection.
	if asked("keyspace", "all", "everything") {
		keys, err := s.grid.Count(s.ctx, api.ScanOptions{Sure: !s.plain})
		if err != nil {
			return nil, err
		}
		sections = append(sections, fmt.Sprintf("# Keyspace\ndb0:keys=%d\n", keys))
	}
	return resp.Verbatim(strings.ReplaceAll(strings.Join(sections, "\n"), "\n", "\r\n")), nil
}

// configGet knows the settings that tools ask for, with the values that are nearest the truth.
func (s *session) configGet(r request) (resp.Reply, error) {
	settings := [][2]string{
		{"appendonly", "yes"}, {"save", ""}, {"databases", "1"}, {"timeout", "0"}, {"maxclients", strconv.Itoa(maxConns)},
		{"maxmemory", "0"}, {"maxmemory-policy", "noeviction"}, {"proto-max-bulk-len", strconv.Itoa(api.MaxHeldBytes)},
	}
	var found resp.Map
	for _, pattern := range r.args {
		g, err := compileGlob([]byte(keyword(pattern)))
		if err != nil {
			return nil, err
		}
		settings = slices.DeleteFunc(settings, func(setting [2]string) bool {
			match := g.matches(setting[0])
			if match {
				found = append(found, resp.Text(setting[0]), resp.Text(setting[1]))
			}
			return match
		})
	}
	return found, nil
}
