package workload

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"
)

func TestShapes(t *testing.T) {
	for name, c := range map[string]struct {
		shape             Shape
		scale             float64
		messages, packets int
	}{
		"subscribers": {Subscribers, 0.001, 20_000, 5000},
		"wide":        {Wide, 0.001, 2, 5000},
		"narrow":      {Narrow, 0.001, 2, 5000},
		"signalling":  {Signalling, 0.001, 200, 0},
		"gateway":     {Gateway, 0.001, 2 * (20_000 + 5), 2500},
		"MACs":        {MACs, 0.01, 2 * 40, 50_000},
		"pushes":      {Pushes, 0.01, 2 * (1 + 40), 40},
		"reports":     {Reports, 0.01, 2 * (1 + 2*40), 40},
		"churn":       {Churn, 0.0021, 2 * (2100 + 100), 2100 * 20},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var first, second bytes.Buffer
			totals, err := c.shape(&first, c.scale)
			if err != nil || totals.Messages != c.messages || totals.Packets != c.packets {
				t.Fatalf("got %+v, %v; want %d messages and %d packets", totals, err, c.messages, c.packets)
			}
			if _, err := c.shape(&second, c.scale); err != nil || !bytes.Equal(first.Bytes(), second.Bytes()) {
				t.Errorf("a second run wrote other bytes (%v)", err)
			}
			if got := tcpdumpCounts(t, first.Bytes()); got != totals {
				t.Errorf("tcpdump finds %+v, want %+v", got, totals)
			}
		})
	}
}

// tcpdumpCounts takes a segment that starts with a Diameter header for a message.
func tcpdumpCounts(t *testing.T, capture []byte) Totals {
	if _, err := exec.LookPath("tcpdump"); err != nil {
		t.Skip("needs tcpdump")
	}
	count := func(filter, part string) int {
		tcpdump := exec.Command("tcpdump", "-nqvr", "-", filter)
		tcpdump.Stdin = bytes.NewReader(capture)
		out, err := tcpdump.Output()
		if err != nil || strings.Contains(string(out), "bad cksum") {
			t.Fatalf("tcpdump %q: %v\n%.500s", filter, err, out)
		}
		return strings.Count(string(out), part)
	}
	// It may be a request or an answer, and is proxiable.
	command := func(code int) string { return fmt.Sprintf("tcp[24:4] & 0x7fffffff == %#x", 0x40000000|code) }
	return Totals{
		Frames:   count("", " IP ("),
		Messages: count("tcp[20] == 1 and ("+command(258)+" or "+command(265)+" or "+command(272)+")", " IP ("),
		Packets:  count("(udp or tcp port 443) and net 10.64.0.0/10 and net 198.18.0.0/15", "length 1000)"),
	}
}

func TestStopsAtAWriteError(t *testing.T) {
	reader, writer := io.Pipe()
	reader.CloseWithError(io.ErrShortWrite)
	if totals, err := Churn(writer, 1); !errors.Is(err, io.ErrShortWrite) || totals.Frames > flushAt/cutAt {
		t.Errorf("got %+v, %v; want it to stop at the first write", totals, err)
	}
}
