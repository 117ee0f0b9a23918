//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/test/workload"
)

var shapes = map[string]workload.Shape{
	"subscribers": workload.Subscribers,
	"signalling":  workload.Signalling,
	"wide":        workload.Wide,
	"narrow":      workload.Narrow,
	"gateway":     workload.Gateway,
}

// captureFile is a capture and what it holds. Messages is 0 where it is not known.
type captureFile struct {
	path string
	workload.Totals
}

// capture returns the capture of a shape, once diamscope has been seen to count it right.
func (b *bench) capture(name string) (c captureFile, err error) {
	if c, ok := b.captures[name]; ok {
		return c, nil
	}
	if b.ready != "" {
		c, err = b.readyCapture(name)
	} else {
		c, err = b.generate(name, shapes[name], b.scale)
	}
	if err != nil {
		return c, err
	}
	if b.captures == nil {
		b.captures = map[string]captureFile{}
	}
	b.captures[name] = c
	return c, nil
}

func (b *bench) readyCapture(name string) (c captureFile, err error) {
	c.path = filepath.Join(b.ready, name+".pcap")
	c.Totals, _, err = survey(c.path, -1)
	if err != nil {
		return c, err
	}
	return c, b.verify(c)
}

// generate writes a capture, and checks that diamscope counts it right.
func (b *bench) generate(name string, shape workload.Shape, scale float64) (c captureFile, err error) {
	c.path = b.path(name + ".pcap")
	err = create(c.path, func(f *os.File) (err error) {
		c.Totals, err = shape(f, scale)
		return err
	})
	if err != nil {
		return c, err
	}
	return c, b.verify(c)
}

// tenth copies a capture as far as a tenth of its user packets.
func (b *bench) tenth(whole captureFile) (c captureFile, err error) {
	var size int64
	c.Totals, size, err = survey(whole.path, whole.Packets/10)
	if err != nil {
		return c, err
	}
	c.path = b.path("tenth.pcap")
	err = create(c.path, func(to *os.File) error {
		return withFile(whole.path, func(from *os.File) error {
			_, err := io.CopyN(to, from, size)
			return err
		})
	})
	if err != nil {
		return c, err
	}
	return c, b.verify(c)
}

// survey counts a workload's frames, up to a number of user packets or with -1
// to its end, and says where the last one ends. Each user packet is in UDP once, bare or in GTP-U.
func survey(path string, packets int) (totals workload.Totals, size int64, err error) {
	const protocolAt = 14 + 9 // in IPv4 over Ethernet
	source, err := capture.Open(path)
	if err != nil {
		return totals, 0, err
	}
	defer func() { err = errors.Join(err, source.Close()) }()
	var batch capture.Batch
	for err == nil {
		err = source.Read(&batch)
		for _, f := range batch.Frames {
			if len(f.Data) > protocolAt && f.Data[protocolAt] == byte(packet.UDP) {
				if totals.Packets == packets {
					return totals, size, nil
				}
				totals.Packets++
			}
			totals.Frames++
			size = f.Offset + int64(len(f.Data))
		}
		if len(batch.Damage) > 0 {
			return totals, size, errors.New(batch.Damage[0].Text)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	if totals.Packets == 0 { // signalling alone, a message a frame
		totals.Messages = totals.Frames
	}
	return totals, size, err
}

// create syncs the file, so that the kernel is not still writing it during a timed run.
func create(path string, write func(*os.File) error) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	if err := errors.Join(write(f), f.Sync(), f.Close()); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return nil
}
