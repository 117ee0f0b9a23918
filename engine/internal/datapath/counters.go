package datapath

import (
	"math"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// RecentSeconds is how many seconds of throughput each rule keeps.
const RecentSeconds = 8

// Counters is one rule's counters and meters in one session. The fields come in
// the order of how often a packet touches them: most packets need two cache lines.
type Counters struct {
	Packets, Bytes [2]uint64 // by direction
	Last           capture.Time
	secondBytes    uint64        // in the second that Last is in
	Plans          *[2]rule.Plan // that the meters are for; nil if these are no rule's packets
	lastSighting   uint32        // the number of the latest in the ring
	sawCE          bool          // Congestion is set

	Meters  [2]meter.Meter // of the Normal treatment, by direction
	Crossed Amount         // seen on both sides of the gateway

	egress                       *[2]Egress // nil until it is needed
	Excess                       uint64
	DroppedPackets, DroppedBytes uint64
	Congestion                   *Congestion     // nil until the first CE packet
	excessMeters                 *[2]meter.Meter // TMOD-2; nil until it is needed
	evidence                     *Evidence       // nil until there is any
	Flows                        uint64
	FlowsEstimated               bool // Flows may count some twice
	// Secondary counters are of packets that have another rule, so no usage includes them.
	Secondary bool
	First     session.Stamp
	earlier   [RecentSeconds]float32 // bytes in the seconds before Last's, the latest last
}

// Congestion is a rule's state under RFC 7660.
type Congestion struct {
	CE, Packets uint64
	episodes    []Episode      // the latest; never empty
	meters      [2]meter.Meter // of the Congestion-Treatment
}

// Episode is a stretch of congestion.
type Episode struct {
	Start, LastCE session.Stamp
	Until         capture.Time
}

const maxEpisodes = 256

func (c *Counters) setPlans(plans *[2]rule.Plan) {
	for direction := range plans {
		was, is := &c.Plans[direction], &plans[direction]
		c.Meters[direction].Retune(was.Normal.Meter, is.Normal.Meter)
		if c.egress != nil {
			c.egress[direction].Meter.Retune(was.Normal.Meter, is.Normal.Meter)
		}
		if c.excessMeters != nil {
			c.excessMeters[direction].Retune(was.Excess.Meter, is.Excess.Meter)
		}
		if c.Congestion != nil {
			c.Congestion.meters[direction].Retune(was.Congested.Meter, is.Congested.Meter)
		}
	}
	c.Plans = plans
}

// count counts the packet being evaluated.
func (d *Datapath) count(c *Counters, direction rule.Direction, size uint32) {
	c.Packets[direction&1]++
	c.Bytes[direction&1] += uint64(size)
	if c.Last < d.second {
		c.earlier, c.secondBytes = c.Recent(d.second), 0
	}
	c.Last = max(c.Last, d.now.Time)
	c.secondBytes += uint64(size)
}

func startOfSecond(t capture.Time) capture.Time { return t - t%capture.Time(time.Second) }

// Recent returns the bytes of the whole seconds before now, the latest last.
func (c *Counters) Recent(now capture.Time) (seconds [RecentSeconds]float32) {
	switch passed := now.Sub(startOfSecond(c.Last)) / time.Second; {
	case passed <= 0:
		return c.earlier
	case passed <= RecentSeconds:
		kept := copy(seconds[:], c.earlier[passed:])
		seconds[kept] = float32(c.secondBytes)
	}
	return seconds
}

// BytesSince returns no less than what a session's counters have counted from a
// time on, which is at most RecentSeconds before their last packet.
func (d *Datapath) BytesSince(c *Counters, since capture.Time) uint64 {
	end := startOfSecond(c.Last).Add(time.Second)
	var bySeconds float64
	for i, bytes := range c.Recent(end) {
		if end.Add(time.Duration(i+1-RecentSeconds)*time.Second) > since {
			bySeconds += float64(bytes)
		}
	}
	return min(d.Since(c, since).Bytes, uint64(math.Ceil(bySeconds)))
}

// CongestedAt reports whether the rule's latest episode lasts beyond a time.
func (c *Counters) CongestedAt(now capture.Time) bool {
	return c.sawCE && now < c.Congestion.latest().Until
}

// Episodes returns the rule's latest episodes, only to be read. c may be nil.
func (c *Counters) Episodes() []Episode {
	if c == nil || c.Congestion == nil {
		return nil
	}
	return c.Congestion.episodes
}

func (c *Congestion) latest() *Episode { return &c.episodes[len(c.episodes)-1] }

// congest starts or prolongs an episode.
func (c *Counters) congest(now session.Stamp, hold time.Duration) {
	ongoing := c.CongestedAt(now.Time)
	if c.Congestion == nil {
		c.Congestion, c.sawCE = new(Congestion), true
	}
	congestion := c.Congestion
	if !ongoing {
		if len(congestion.episodes) == maxEpisodes {
			congestion.episodes = slices.Delete(congestion.episodes, 0, maxEpisodes/2)
		}
		congestion.episodes = append(congestion.episodes, Episode{Start: now})
	}
	congestion.CE++
	episode := congestion.latest()
	episode.LastCE, episode.Until = now, max(episode.Until, now.Time.Add(hold))
}
