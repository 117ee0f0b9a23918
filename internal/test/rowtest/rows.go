// Package rowtest makes rows, without verdicts, for the tests of what reads them.
package rowtest

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"testing"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// Packet returns the row of p as the first frame of a capture.
func Packet(p craft.Packet) *row.Row {
	var c craft.Capture
	c.Send(0, p)
	return &row.Row{Frame: c.Frames()[0], Number: 1}
}

// Message returns a row that has m and no frame.
func Message(m diameter.Message) *row.Row { return &row.Row{Message: m, Number: 1} }

// Rows dissects frames and pairs their answers with requests.
func Rows(frames []capture.Frame) (rows []row.Row) {
	var batch dissect.Batch
	dissect.New(dissect.Options{}).Dissect(frames, &batch)
	type exchange struct {
		connection         uint64
		hopByHop, endToEnd uint32
	}
	requests, messages := map[exchange]dissect.Message{}, batch.Messages
	for i, f := range frames {
		r := row.Row{Frame: f, Number: uint64(i + 1), Elapsed: f.Time.Sub(frames[0].Time), Delta: f.Time.Sub(frames[max(i-1, 0)].Time)}
		if at := slices.IndexFunc(batch.Datagrams, func(d dissect.Datagram) bool { return d.Frame == r.Number }); at >= 0 {
			r.Datagram, r.Parts = batch.Datagrams[at].Data, batch.Datagrams[at].Parts
		}
		if len(messages) == 0 || messages[0].Frame != r.Number {
			rows = append(rows, r)
		}
		for ; len(messages) > 0 && messages[0].Frame == r.Number; messages = messages[1:] {
			m, r := messages[0], r
			r.Message = m.Message
			r.Src = m.Src
			r.Dst = m.Dst
			r.Parts = m.Parts
			key := exchange{connection: m.Connection, hopByHop: m.HopByHop(), endToEnd: m.EndToEnd()}
			if m.IsRequest() {
				requests[key] = m
			} else if request, ok := requests[key]; ok {
				r.Request, r.ResponseTime = request.Frame, m.Time.Sub(request.Time)
			}
			rows = append(rows, r)
		}
	}
	return rows
}

// Read returns the rows of a capture file.
func Read(t testing.TB, path string) []row.Row {
	t.Helper()
	source, err := capture.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	var frames []capture.Frame
	for err == nil {
		var batch capture.Batch
		err = source.Read(&batch)
		frames = append(frames, batch.Frames...)
	}
	if closeErr := source.Close(); !errors.Is(err, io.EOF) || closeErr != nil {
		t.Fatal(err, closeErr)
	}
	return Rows(frames)
}

// Shared lists the captures beside the repository, if there are any, for a test
// three folders down in it. With -short it lists none.
func Shared() []string {
	if testing.Short() {
		return nil
	}
	paths, _ := filepath.Glob("../../../../shared/ca[ps]*/*.pcap*")
	return paths
}
