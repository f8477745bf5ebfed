package store

var ErrTooOld = errTooOld
