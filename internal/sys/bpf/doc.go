// Package bpf runs a capture filter on frames in memory, through libpcap.
package bpf
