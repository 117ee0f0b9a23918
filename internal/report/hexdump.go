package report

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/header"
)

// printBytes dumps a row's frame and what was put together there, as `tshark -x` does.
func (l *Lister) printBytes(r *row.Row) error {
	var stack header.Stack
	stack.Load(&r.Frame, r.Datagram)
	isReassembled := r.Message != nil && len(r.Parts) > 0 && r.Datagram == nil
	isNew := r.Number != l.dumped // a frame may have several rows
	l.dumped = r.Number
	switch {
	case isNew && (isReassembled || r.Datagram != nil):
		l.dumpAs("Frame", r.Data)
	case isNew:
		l.dump(r.Data)
	case !isReassembled:
		return nil
	}
	if isNew && r.Datagram != nil {
		name, size := "Reassembled IPv6", 40
		if r.Datagram[0]>>4 == 4 {
			name, size = "Reassembled IPv4", int(r.Datagram[0]&0x0f)*4
		}
		l.dumpAs(name, r.Datagram[min(size, len(r.Datagram)):])
	}
	switch {
	case !isReassembled:
	case slices.ContainsFunc(stack.Layers, func(l packet.Layer) bool { return l.Kind == packet.LayerSCTP }):
		l.dumpAs("Reassembled SCTP Message", r.Message)
	default:
		l.dumpAs("Reassembled TCP", r.Message)
	}
	return l.write(nil)
}

func (l *Lister) dumpAs(name string, data []byte) {
	fmt.Fprintf(l.w, "%s (%d bytes):\n", name, len(data))
	l.dump(data)
}

func (l *Lister) dump(data []byte) {
	const perLine = 16
	digits := max(4, len(fmt.Sprintf("%x", max(len(data)-1, 0))))
	for at := 0; at < len(data); at += perLine {
		line := data[at:min(at+perLine, len(data))]
		out := fmt.Appendf(l.w.AvailableBuffer(), "%0*x  %-50s", digits, at, fmt.Sprintf("% x", line))
		for _, b := range line {
			if b < ' ' || b > '~' {
				b = '.'
			}
			out = append(out, b)
		}
		l.w.Write(append(out, '\n'))
	}
}
