package store

// StoredBytes returns the copy's share of Usage.Stored.
func (b *Bucket) StoredBytes() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.slab.bytes
}
