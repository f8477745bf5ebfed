package testnet

import "github.com/lhgrid/lhgrid/testnet/internal/netns"

// On returns a configuration whose node i runs on hosts(i).
func (c Config) On(hosts func(i int) netns.Host) Config {
	c.hosts = hosts
	return c
}
