// Package node is the Go API of lhgrid, a key-value store that pools the memory
// and disks of ordinary machines.
//
// [Start] runs a node inside this program, and [Dial] reaches one that runs
// elsewhere on this machine. Either way the calls are those of [Client].
//
// An error tells its kind through [errors.Is], with the sentinels of this
// package. Later releases add fields to its structs, so name the fields in
// literals, and do not compare whole structs with ==.
package node
