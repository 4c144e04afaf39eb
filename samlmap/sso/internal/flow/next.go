// Package flow holds every transition of a login and of a logout, in [Next]. It
// knows nothing of HTTP. The table in docs/logins.md is its test.
package flow

// Pending is what the browser has under way for this event.
type Pending string

// What can be pending.
const (
	Nothing    Pending = "nothing"
	Trip       Pending = "trip"        // the user is at an IdP
	SecondTrip Pending = "second-trip" // the same, for a second login
	LostTrip   Pending = "lost-trip"   // the browser began this trip and never finished it, but its record is gone
	Waiting    Pending = "waiting"     // a request waits while the user is on a page of the host's
	WaitingNew Pending = "waiting-new" // the same, and the user logged in for that request
)

// Session is how the browser's session stands to what is asked.
type Session string

// How a session can stand.
const (
	None       Session = "none"
	Unreadable Session = "unreadable" // the Store has failed
	Ended      Session = "ended"      // it is no longer trusted, or a logout without a cookie has named it
	Other      Session = "other"      // it may be another identity's than that which waits or arrives
	Unfit      Session = "unfit"      // it does not meet the request
	Weak       Session = "weak"       // the same, but another login at its IdP might
	Fit        Session = "fit"
)

// An Event is what has just happened.
type Event string

// What the browser can bring.
const (
	Request       Event = "request"        // new, or back from a page of the host's
	SecondRequest Event = "second-request" // the host asks for a second login
	Choice        Event = "choice"         // the user is at the discovery page, or has chosen there
	Arrival       Event = "arrival"        // a verified login that meets the request
	IdPError      Event = "idp-error"      // the IdP's error status
	LogoutPage    Event = "logout-page"    // the user has opened it, and not pressed its button
	Logout        Event = "logout"         // by the button, by a call, or by a request that names this browser
	DistantLogout Event = "distant-logout" // it finds no session, and may name a browser that has one
	ForeignLogout Event = "foreign-logout" // it names another browser
	UnknownLogout Event = "unknown-logout" // it names nothing that we know
)

// The verdicts: what the host and the policy say after [Ask], or what went wrong before it.
const (
	Admitted Event = "admitted"
	Detoured Event = "detoured"
	Barred   Event = "barred"  // the service's requirement is not met
	Refused  Event = "refused" // with an error status
	Denied   Event = "denied"  // with a page of the host's
	Over     Event = "over"    // the session is no longer that person's
	Failed   Event = "failed"  // a faulty message, an outage, or any other error
)

// An Action is what the browser gets.
type Action string

// The actions.
const (
	Ask     Action = "ask" // nothing yet: get a verdict, which is the next event
	GoHome  Action = "go-home"
	StepUp  Action = "step-up" // go home, to the session's IdP
	Detour  Action = "detour"
	Grant   Action = "grant"
	Refuse  Action = "refuse"  // the asker gets an error status
	Fail    Action = "fail"    // the user gets a page
	Choose  Action = "choose"  // the discovery page, or the way on to the IdP
	Confirm Action = "confirm" // the button that logs out
	Accept  Action = "accept"  // a logout gets its yes
	Decline Action = "decline" // a logout gets its no
)

// A Fate is what becomes of the session.
type Fate string

// The fates.
const (
	Keep       Fate = "keep"
	Replace    Fate = "replace" // by the login that has arrived
	End        Fate = "end"
	Revoke     Fate = "revoke"       // end it, and have the host end what it has issued for this browser
	LogOut     Fate = "log-out"      // revoke it, give the browser a new ID, and force its next login
	LogOutAfar Fate = "log-out-afar" // the same for a browser that is not here, as soon as it comes
)

// A Step is what is to be done.
type Step struct {
	Action Action
	Fate   Fate
}

// Next returns the step for an event. Whatever is not provided for fails.
func Next(pending Pending, session Session, event Event) Step {
	var step Step
	switch pending {
	case Nothing:
		step = fromNothing(session, event)
	case Trip:
		step = fromTrip(event)
	case SecondTrip:
		step = fromSecondTrip(session, event)
	case LostTrip:
		// Someone may have logged in at the IdP, and the session may be another person's.
		step = Step{Action: Fail, Fate: End}
	default:
		step = fromWaiting(pending, session, event)
	}
	// A session that has ended must not come back when its trust does.
	if session == Ended && step.Fate == Keep {
		step.Fate = End
	}
	// Someone else may be at the computer now, so nothing that was issued on the session may outlast it.
	if session == Other && step.Fate == End {
		step.Fate = Revoke
	}
	return step
}

func fromNothing(session Session, event Event) Step {
	switch event {
	case Request:
		return onRequest(session)
	case SecondRequest:
		if session == Fit {
			return Step{Action: GoHome, Fate: Keep}
		}
		return Step{Action: Fail, Fate: Keep}
	case Choice:
		return Step{Action: Choose, Fate: Keep}
	case LogoutPage:
		return Step{Action: Confirm, Fate: Keep}
	case Logout:
		return Step{Action: Accept, Fate: LogOut}
	case DistantLogout:
		return Step{Action: Accept, Fate: LogOutAfar}
	case ForeignLogout:
		return Step{Action: Decline, Fate: Keep}
	case UnknownLogout:
		return onUnknownLogout(session)
	default:
		return judgeOldLogin(event)
	}
}

func onRequest(session Session) Step {
	switch session {
	case Fit:
		return Step{Action: Ask, Fate: Keep}
	case Weak:
		return Step{Action: StepUp, Fate: Keep}
	case Unreadable:
		return Step{Action: Fail, Fate: Keep}
	default:
		return Step{Action: GoHome, Fate: Keep}
	}
}

func onUnknownLogout(session Session) Step {
	switch session {
	case None, Ended:
		// The service wants no session here, and there is none.
		return Step{Action: Accept, Fate: Keep}
	case Unreadable:
		// It may name what only the Store knows, and the next person must not find the session.
		return Step{Action: Accept, Fate: LogOut}
	default:
		return Step{Action: Decline, Fate: Keep}
	}
}

// fromTrip never keeps the old session once someone has logged in: it may be
// another person's. Nor does it keep a new login that is turned away, so that the
// user can try another IdP.
func fromTrip(event Event) Step {
	switch event {
	case Arrival:
		return Step{Action: Ask, Fate: Keep}
	case IdPError:
		return Step{Action: Refuse, Fate: Keep}
	case Admitted:
		return Step{Action: Grant, Fate: Replace}
	case Detoured:
		return Step{Action: Detour, Fate: Replace}
	case Barred:
		// The login is good, and other services may take it.
		return Step{Action: Fail, Fate: Replace}
	case Refused:
		return Step{Action: Refuse, Fate: End}
	case Over:
		return Step{Action: Fail, Fate: Revoke}
	default:
		return Step{Action: Fail, Fate: End}
	}
}

// fromSecondTrip leaves the session as it is, and never asks the host.
func fromSecondTrip(session Session, event Event) Step {
	if session != Fit {
		return Step{Action: Fail, Fate: Keep}
	}
	switch event {
	case Arrival:
		return Step{Action: Grant, Fate: Keep}
	case IdPError, Refused:
		return Step{Action: Refuse, Fate: Keep}
	default:
		return Step{Action: Fail, Fate: Keep}
	}
}

func fromWaiting(pending Pending, session Session, event Event) Step {
	if event == Request {
		return onReturn(session)
	}
	// A new login that is turned away is taken back, as if that had happened on arrival.
	turnedAway := event == Refused || event == Denied || event == Over
	if pending == WaitingNew && turnedAway {
		return fromTrip(event)
	}
	return judgeOldLogin(event)
}

// onReturn never goes home, since the user might then go round for ever.
func onReturn(session Session) Step {
	switch session {
	case Fit:
		return Step{Action: Ask, Fate: Keep}
	case Unfit, Weak:
		return Step{Action: Refuse, Fate: Keep}
	default:
		return Step{Action: Fail, Fate: Keep}
	}
}

// judgeOldLogin keeps a session that one request cannot use, since others may.
func judgeOldLogin(verdict Event) Step {
	switch verdict {
	case Admitted:
		return Step{Action: Grant, Fate: Keep}
	case Detoured:
		return Step{Action: Detour, Fate: Keep}
	case Refused:
		return Step{Action: Refuse, Fate: Keep}
	case Over:
		return Step{Action: GoHome, Fate: Revoke}
	default:
		return Step{Action: Fail, Fate: Keep}
	}
}
