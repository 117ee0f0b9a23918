package capture_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// message returns a CCR with an AVP for each value, laid out as in RFC 6733 §3 and §4.1.
func message(values ...string) []byte {
	var avps []byte
	for _, v := range values {
		avps = append(avps, pad(be.fields(263, 0x40<<24|(8+len(v)), v))...)
	}
	return be.fields(1<<24|(20+len(avps)), 0xc0<<24|272, 16777238, 7, 9, avps)
}

// The samples have text that reads as hex, rows that repeat, and a short last row.
var (
	firstSample  = message("gw.example;1;1", "0123456789abcdef 01 02 cafe 001010000000001 |ab>", string(make([]byte, 90)), "ab 12 34")
	secondSample = message("pcrf.example;2;22", "12345678")
)

// exported is a message as a frame: the tag that names the dissector, the end of the tags, and the bytes.
func exported(m []byte) frame {
	return ethernet(0, string(be.fields(uint16(12), uint16(8), "diameter", 0, m))).on(capture.LinkExportedPDU, "")
}

func spaced(format, separator string, data []byte) string {
	var words []string
	for _, b := range data {
		words = append(words, fmt.Sprintf(format, b))
	}
	return strings.Join(words, separator)
}

func wrapped(text string, width int) (out string) {
	for ; len(text) > width; text = text[width:] {
		out += text[:width] + "\n"
	}
	return out + text
}

func eachLine(prefix, text string) (out string) {
	for line := range strings.Lines(text) {
		out += prefix + line
	}
	return out
}

// wantsMessages pastes two messages alone, and in the surroundings that they come in.
func wantsMessages(t *testing.T, format func([]byte) string) {
	first, second := format(firstSample), format(secondSample)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(first + "\n" + second)
	check(t, err)
	for name, text := range map[string]string{
		"one after the other": first + "\n" + second,
		"printed together":    format(join(firstSample, secondSample)),
		"Windows":             "\uFEFF" + strings.ReplaceAll(first+"\n"+second+"\n", "\n", "\r\n"),
		"PowerShell":          utf16,
		"in a mail":           "Hi,\nthe 2 of 24 Dec:\n\n" + eachLine("> ", first+"\n\nand 10 ms later\n"+second) + "\nBye\n",
		"after log lines":     "2026-01-02 01:00:00.123 sent 1 CCR: " + first + "\n2026-01-02 01:00:01.001 got: " + second + "\n",
		"on log lines":        eachLine("2026-01-02 12:00:00 \x1b[32mDEBUG\x1b[0m fd[41]: ", first+"\nnext\n"+second),
	} {
		t.Run(name, func(t *testing.T) {
			same(t, readBytes(t, []byte(text)), frames(exported(firstSample), exported(secondSample)))
		})
	}
}

func TestOutputOfRealTools(t *testing.T) {
	for _, command := range []string{
		"xxd", "xxd -a", "xxd -p", "xxd -i", "xxd -u -g1", "xxd -g4 -c32", "xxd -g0", "xxd -c8", "xxd -e", "xxd -d", "xxd -o 74565", "xxd -c256",
		"od", "od -b", "od -x", "od -tx1", "od -tx4", "od -tx8", "od -tx2z", "od -Ax -tx1z -v", "od -Ad -tx1", "od -An -tx1 -v", "od -An -tx1z -v", "od -An -v",
		"hexdump", "hexdump -C", "hexdump -Cv", "hexdump -b", "hexdump -x",
		"base64", "base64 -w0", "base64 -w50", "basenc --base64url",
	} {
		t.Run(command, func(t *testing.T) {
			words := strings.Fields(command)
			wantsMessages(t, func(data []byte) string {
				return strings.TrimSuffix(run(t, words[0], append(words[1:], tempFile(t, data))...), "\n")
			})
		})
	}
}

func TestSpellingsOfLogs(t *testing.T) {
	for name, format := range map[string]func([]byte) string{
		"stream":         hex.EncodeToString,
		"wrapped stream": func(m []byte) string { return wrapped(hex.EncodeToString(m), 71) },
		"0x stream":      func(m []byte) string { return fmt.Sprintf("0x%X", m) },
		"spaced":         func(m []byte) string { return fmt.Sprintf("% x", m) },
		"spaced rows":    func(m []byte) string { return wrapped(fmt.Sprintf("% X", m), 48) },
		"colons":         func(m []byte) string { return "data:" + spaced("%02x", ":", m) },
		"dashes":         func(m []byte) string { return spaced("%02X", "-", m) },
		"escapes":        func(m []byte) string { return `"` + spaced(`\x%02x`, "", m) + `"` },
		"Go literal":     func(m []byte) string { return fmt.Sprintf("%#v", m) },
		"JSON":           func(m []byte) string { return `{"n":1,"raw":"` + base64.StdEncoding.EncodeToString(m) + `","ok":true}` },
		"words after":    func(m []byte) string { return fmt.Sprintf("hex=[%x] %d bytes", m, len(m)) },
	} {
		t.Run(name, func(t *testing.T) { wantsMessages(t, format) })
	}
}

func TestAnyMessageSurvivesPasting(t *testing.T) {
	values := rapid.SliceOfN(rapid.OneOf(rapid.StringMatching(`[0-9a-f |.*]{0,40}`), rapid.StringMatching(`[\x00\x01\x14]{0,60}`)), 0, 4)
	printers := []func([]byte) string{
		hex.Dump,
		hex.EncodeToString,
		base64.RawURLEncoding.EncodeToString,
		func(m []byte) string { return wrapped(fmt.Sprintf("% x", m), 12) },
	}
	rapid.Check(t, func(t *rapid.T) {
		var text, raw string
		var want outcome
		for range rapid.IntRange(1, 3).Draw(t, "messages") {
			m := message(values.Draw(t, "values")...)
			text += rapid.SampledFrom(printers).Draw(t, "printer")(m) + "\n"
			raw += string(m)
			want.Frames = append(want.Frames, exported(m))
		}
		for _, input := range []string{text, raw, raw + "\n", string(gzipped([]byte(text)))} {
			got, err := read(t, &chunked{data: []byte(input), sizes: []int{rapid.IntRange(1, 200).Draw(t, "size")}})
			check(t, err)
			same(t, got, want)
		}
	})
}

func TestPastedFrames(t *testing.T) {
	segment := craft.TCP("10.0.0.1:4000", "10.0.0.2:3868", 0x18)
	segment.Payload = secondSample
	whole := string(craft.Wire.Frame(segment.IP()))
	path := tempFile(t, join(le.pcap(micro, 1), le.record(epoch, 0, whole), le.record(epoch, 1, whole)))
	onWire := ethernet(0, whole)
	bare := ethernet(0, string(segment.IP())).on(capture.LinkRaw, "")
	same(t, readBytes(t, fmt.Appendf(nil, "%x", whole)), frames(onWire))
	same(t, readBytes(t, []byte(run(t, "tcpdump", "-nXXr", path))), frames(onWire, onWire))
	same(t, readBytes(t, []byte(run(t, "tcpdump", "-nxr", path))), frames(bare, bare))
	same(t, readBytes(t, []byte(run(t, "tshark", "-nxr", path))), frames(onWire, onWire))
}

func TestFaultyPastes(t *testing.T) {
	cut := outcome{
		Frames: []frame{exported(firstSample[:48]).cutFrom(16 + len(firstSample)), exported(secondSample)},
		Damage: []capture.Damage{{
			Cut:  true,
			Text: "in has only 48 bytes at line 2 where the header says 216; paste it whole, and give od and hexdump -v.",
		}},
	}
	skipped := frames(exported(secondSample))
	skipped.Damage = []capture.Damage{{Text: "in has 48 bytes at line 1 that are no Diameter message, and were skipped."}}
	for text, want := range map[string]outcome{
		fmt.Sprintf("\n%x\n%x", firstSample[:48], secondSample):                                            cut,
		fmt.Sprintf("\nrx % x ... 168 more\nrx % x", firstSample[:48], secondSample):                       cut,
		fmt.Sprintf("\nrx %x\n2026 was a year\nrx %x", firstSample[:48], secondSample):                     cut,
		"\n" + hex.Dump(firstSample[:48]) + hex.Dump(secondSample):                                         cut,
		fmt.Sprintf("\n%s\nThanks\n%x", base64.StdEncoding.EncodeToString(firstSample[:48]), secondSample): cut,
		fmt.Sprintf("%x\n%x", firstSample[4:52], secondSample):                                             skipped,
		fmt.Sprintf("%x%x", firstSample[4:52], secondSample):                                               skipped,
		hex.Dump(join(firstSample[4:52], secondSample)):                                                    skipped,
		fmt.Sprintf("%s\n%x", "AQAA"+strings.Repeat("/", 60), secondSample):                                skipped,
	} {
		same(t, readBytes(t, []byte(text)), want)
	}
	_, err := read(t, bytes.NewReader(bytes.Repeat([]byte("no message\n"), 33<<20/11)))
	mentions(t, err, "limit of 32 MiB")
}

func TestTextOnAPipeThatStaysOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slowly := func(parts ...string) (outcome, error) {
			r, w := io.Pipe()
			s := source(t, r)
			done := make(chan error)
			go func() {
				for _, part := range parts {
					_, _ = w.Write([]byte(part)) // a lost write shows in the outcome
					time.Sleep(time.Second)
				}
				s.Stop()
				time.Sleep(time.Second)
				done <- w.Close()
			}()
			got, err := drain(t, s)
			check(t, <-done)
			return got, err
		}
		text := hex.EncodeToString(secondSample)
		got, err := slowly("starting\n", text[:30], text[30:])
		check(t, err)
		same(t, got, frames(exported(secondSample)))
		_, err = slowly("Welcome to pcrf1\n", string(le.pcap(micro, 1)))
		mentions(t, err, "login banner")
		_, err = slowly("12:00:00.000001 IP 10.0.0.1.3868 > 10.0.0.2.4000: Flags [S]\n", text)
		mentions(t, err, "tcpdump or tshark prints")
	})
}

func FuzzPasted(f *testing.F) {
	f.Add(hex.Dump(firstSample))
	f.Add("0000 01 00\n*\n0040 00\n0041\n" + base64.StdEncoding.EncodeToString(secondSample))
	f.Fuzz(func(t *testing.T, text string) { sameHoweverChunked(t, []byte("text\n"+text), []int{100}) })
}
