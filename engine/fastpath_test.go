package engine_test

import (
	"fmt"
	"maps"
	"net"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Each test here holds one fast path to a model that has none.

// winners returns "session/rule" for each verdict, in order.
func (r *result) winners() (names []string) {
	for _, v := range r.results.Verdicts {
		s, _ := r.Session(v.Rule.Session())
		rule, _ := r.Rule(v.Rule)
		names = append(names, s.Name+"/"+rule.Name)
	}
	return names
}

func TestALongListThatIsAmendedGivesTheFirstMatch(t *testing.T) {
	const names, ports = 100, 200
	type portRule struct{ precedence, low, high int }
	rapid.Check(t, func(t *rapid.T) {
		n, held := newNetwork(t), map[string]portRule{}
		push := func(number int) avp.Encoded {
			low := rapid.IntRange(1, ports).Draw(t, "port")
			r := portRule{precedence: rapid.IntRange(0, 9).Draw(t, "rank")*names + number, low: low, high: low + rapid.IntRange(0, 3).Draw(t, "width")}
			held[fmt.Sprint(number)] = r
			text := fmt.Sprintf("permit out 17 from any %d-%d to assigned", r.low, r.high)
			return install(definition(fmt.Sprint(number), flowOf(text, bidirectional), precedence(uint32(r.precedence))))
		}
		var first []avp.Encoded
		for number := range 70 {
			first = append(first, push(number))
		}
		n.credit(avp.AppGx, 1, nil, first)
		var want []string
		expect := func(port int) {
			winner := ""
			for name, r := range held {
				if r.low <= port && port <= r.high && (winner == "" || r.precedence < held[winner].precedence) {
					winner = name
				}
			}
			want = append(want, "s/"+winner)
		}
		for range 20 {
			before, number := maps.Clone(held), rapid.IntRange(0, names-1).Draw(t, "rule")
			change := remove(gxName(fmt.Sprint(number)))
			delete(held, fmt.Sprint(number))
			if rapid.Bool().Draw(t, "installs") {
				change = push(number)
			}
			result := rapid.SampledFrom([]uint32{2001, 2001, 5012}).Draw(t, "result")
			n.Send(n.now+time.Millisecond/2, to(fmt.Sprint("192.0.2.1:", held[fmt.Sprint(number)].low))) // before the answer
			expect(held[fmt.Sprint(number)].low)
			n.reauthorize(avp.AppGx, result, change)
			if result != 2001 {
				held = before
			}
			for _, port := range []int{before[fmt.Sprint(number)].high, held[fmt.Sprint(number)].low, rapid.IntRange(1, ports).Draw(t, "any port")} {
				n.send(1, to(fmt.Sprint("192.0.2.1:", port)))
				expect(port)
			}
		}
		if got := n.evaluate().winners(); !slices.Equal(got, want) {
			t.Fatalf("the winners are\n%q, want\n%q", got, want)
		}
	})
}

// A flow's record tells up to two sessions, which come, gain rules and go.
func TestEverySessionOfAnAddressHasItsPackets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := newNetwork(t)
		n.options.MaxEndedSessions = rapid.SampledFrom([]int{1, 1000}).Draw(t, "ended sessions")
		type model struct {
			name     string
			hasRules bool
		}
		var live [3]model
		wantBytes, wantVerdicts := map[string]uint64{}, 0
		for step := range 25 {
			m := &live[rapid.IntRange(0, len(live)-1).Draw(t, "session")]
			ccr := func(kind uint32, answer ...avp.Encoded) {
				request := list(avp.Uint32(avp.CCRequestType, kind), craft.Terminal(terminal), used(0))
				n.exchange(craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Session: m.name, Request: request, Answer: answer})
			}
			switch action := rapid.IntRange(0, 2).Draw(t, "action"); {
			case m.name == "":
				m.name = fmt.Sprint(step)
				ccr(1)
			case action == 0:
				ccr(3)
				*m = model{}
			case action == 1 && !slices.ContainsFunc(live[:], func(other model) bool { return other.hasRules }):
				m.hasRules = true
				ccr(2, n.resources(permitAll))
			}
			count := rapid.IntRange(0, 3).Draw(t, "packets")
			n.send(count, pick(rapid.Bool().Draw(t, "up"), up, down))
			for i := range live {
				wantBytes[live[i].name] += 100 * uint64(count)
				wantVerdicts += pick(live[i].hasRules, count, 0)
				m = &live[i]
				if m.name != "" {
					ccr(2)
				}
			}
		}
		r := n.evaluate()
		for s := range r.Sessions() {
			if s.Usage.ObservedBytes != wantBytes[s.Name] {
				t.Fatalf("session %s has %d bytes, want %d", s.Name, s.Usage.ObservedBytes, wantBytes[s.Name])
			}
		}
		if len(r.results.Verdicts) != wantVerdicts {
			t.Fatalf("%d packets have verdicts, want %d", len(r.results.Verdicts), wantVerdicts)
		}
	})
}

func TestSessionsAreFoundByMAC(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := newNetwork(t)
		type pattern struct{ last, mask byte }
		macOf := func(last byte) [6]byte { return [6]byte{2, 7, 7, 7, 7, last} }
		live := map[string]pattern{}
		var want []string
		for step := range 12 {
			name := fmt.Sprint(rapid.IntRange(0, step).Draw(t, "session"))
			if _, isLive := live[name]; isLive {
				n.exchange(craft.Exchange{Command: avp.CmdSessionTermination, Application: avp.AppNASREQ, Session: name})
				delete(live, name)
			} else {
				name = fmt.Sprint(step)
				p := pattern{last: rapid.ByteMax(7).Draw(t, "address"), mask: rapid.SampledFrom([]byte{0xff, 0xfe, 0xfc}).Draw(t, "mask")}
				mac := macOf(p.last)
				spec := fmt.Sprintf("MAC-Address-Mask = { MAC-Address = %v; MAC-Address-Mask-Pattern = ff:ff:ff:ff:ff:%x; }", net.HardwareAddr(mac[:]), p.mask)
				if p.mask == 0xff {
					spec = fmt.Sprintf("EUI64-Address = 02:07:07:ff:fe:07:07:%02x;", p.last)
				}
				n.exchange(craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Session: name, Answer: list(n.resources(filterRule("r", "From-Spec = { "+spec+" }", "")))})
				live[name] = p
			}
			last := rapid.ByteMax(7).Draw(t, "seen")
			link := pick(rapid.Bool().Draw(t, "up"), craft.Link{Src: macOf(last)}, craft.Link{Dst: macOf(last)})
			n.Add(n.tick(), link.Frame(n.Numbered(up).IP()))
			for name, p := range live {
				if (p.last^last)&p.mask == 0 {
					want = append(want, name+"/r")
				}
			}
		}
		got := n.evaluate().winners()
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Fatalf("the hits are\n%q, want\n%q", got, want)
		}
	})
}

// Rules go and come back, and a packet may leave the gateway after its rule has gone.
func TestUsageHasThePacketsOfPastRules(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := newNetwork(t)
		n.credit(avp.AppGx, 1, nil, nil)
		n.gy(1, nil, avp.Join(ratingGroup(0, granted(1e9)), ratingGroup(1, granted(1e9))))
		var want [2]uint64
		for step := range 30 {
			number := pick(step < 20, step, rapid.IntRange(0, step).Draw(t, "rule"))
			name, group := fmt.Sprint(number), uint32(number%2)
			n.reauthorize(avp.AppGx, 2001, install(definition(name, everything, avp.Uint32(avp.RatingGroup, group))))
			n.wait(time.Second)
			held := n.Numbered(up)
			n.Add(n.now, craft.Wire.Frame(held.IP()))
			held.TTL = 63
			delay := pick(rapid.Bool().Draw(t, "late"), 1500*time.Millisecond, 0)
			n.Add(n.tick()+delay, craft.Link{Src: [6]byte{5: 9}}.Frame(held.IP()))
			n.cross(down, unchanged)
			want[group] += 200
			n.reauthorize(avp.AppGx, 2001, remove(gxName(name)))
			n.wait(time.Second)
			n.gy(2, ratingGroup(group, used(100)), ratingGroup(group, granted(1e9)))
		}
		n.gy(3, avp.Join(ratingGroup(0, used(0)), ratingGroup(1, used(0))), nil)
		// Every packet was seen to leave, so no less will do.
		lines := n.evaluate().sessions()[1].Usage.Lines
		for group, bytes := range want {
			i := slices.IndexFunc(lines, func(l engine.UsageLine) bool { return l.Scope == fmt.Sprint("rating group ", group) })
			if l := lines[i]; l.Observed != bytes || l.Least != bytes || l.Most != bytes {
				t.Fatalf("got %+v, want exactly %d bytes", l, bytes)
			}
		}
	})
}
