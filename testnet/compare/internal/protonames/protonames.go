// Package protonames lets etcd's client and libp2p's pubsub share a program. Both
// register a file named rpc.proto, at which protobuf panics unless told otherwise,
// though their messages have different names.
//
// Go initialises the packages that are ready in the order of their paths, so this
// one, which needs only os, comes before etcd's.
package protonames

import "os"

func init() {
	_ = os.Setenv("GOLANG_PROTOBUF_REGISTRATION_CONFLICT", "ignore") // Failing, it leaves the panic to tell.
}
