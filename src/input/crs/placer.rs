//! Chooses a datum's shift to WGS 84 by where the data lies, and says how far to trust it.

use std::fmt;

use geo::{Coord, Distance, Haversine};

use super::locator::Locator;
use super::registry::Shift;
use super::system::Crs;
use crate::input::feature::Decoded;

/// The width of a house. A map that may be further off gets a warning.
const TOLERATED_METRES: f64 = 10.0;

/// Areas of use are only boxes, so a shift that is up to this much less accurate may be the right one.
const RIVAL_RATIO: f64 = 2.0;

/// How far positions may be off, and why.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Doubt {
    metres: f64,
    datum: &'static str,
    reason: &'static str,
}

impl Doubt {
    pub fn worse(one: Option<Self>, other: Option<Self>) -> Option<Self> {
        if other > one { other } else { one }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            metres,
            datum,
            reason,
        } = self;
        write!(
            formatter,
            "positions may be off by {metres:.0} m, as the shift from `{datum}` to WGS 84 {reason}; \
             give a better one with option `crs` '+proj=... +towgs84=...', or convert the input first"
        )
    }
}

/// Puts the points of one system on Earth.
pub struct Placer {
    crs: Crs,
    as_declared: Locator,
    declares_shift: bool,
    /// One for each shift of the datum.
    shifted: Vec<(&'static Shift, Locator)>,
}

impl Placer {
    pub fn new(crs: &Crs) -> Decoded<Self> {
        let shifts = crs.datum.into_iter().flat_map(|datum| &datum.shifts);
        let shifted = shifts.map(|shift| Ok((shift, crs.with_shift(Some(shift)).locator()?)));
        Ok(Self {
            as_declared: crs.locator()?,
            declares_shift: crs.declares_shift(),
            shifted: shifted.collect::<Decoded<_>>()?,
            crs: crs.clone(),
        })
    }

    /// Each conversion that some feature may get.
    pub fn locators(&self) -> impl Iterator<Item = &Locator> {
        let shifted = self.shifted.iter().map(|(_, locator)| locator);
        shifted.chain([&self.as_declared])
    }

    /// The conversion to use for all of a feature, given one of its points.
    pub fn near(&self, point: Coord) -> (&Locator, Option<Doubt>) {
        let Some((shift, locator)) = self.best(point) else {
            return (&self.as_declared, None);
        };
        let chosen = if self.declares_shift {
            &self.as_declared
        } else {
            locator
        };
        (chosen, self.doubt(point, chosen, shift))
    }

    /// The system with the shift for this point built in.
    pub fn settled_at(&self, point: Coord) -> Crs {
        match self.best(point).filter(|_| !self.declares_shift) {
            Some((shift, _)) => self.crs.with_shift(Some(shift)),
            None => Crs::of(self.crs.kind.clone(), self.crs.epsg),
        }
    }

    /// The same for a place in WGS 84 degrees.
    pub fn settled_around(&self, place: Coord) -> Crs {
        self.settled_at(self.as_declared.out_of_lonlat(place).unwrap_or_default())
    }

    /// The doubt about `point` if it is converted with the shift for `anchor`.
    pub fn doubt_from(&self, anchor: Coord, point: Coord) -> Option<Doubt> {
        let best = self.best(point)?.0;
        self.doubt(point, self.near(anchor).0, best)
    }

    /// As in PROJ, the most accurate shift whose area holds the point. Failing that, the nearest.
    fn best(&self, point: Coord) -> Option<(&'static Shift, &Locator)> {
        self.shifted.first()?;
        let place = self.as_declared.to_lonlat(point)?;
        let outside = |shift: &Shift| shift.degrees_outside(place);
        let nearest = self
            .shifted
            .iter()
            .min_by(|a, b| outside(a.0).total_cmp(&outside(b.0)));
        nearest.map(|(shift, locator)| (*shift, locator))
    }

    fn doubt(&self, point: Coord, chosen: &Locator, best: &Shift) -> Option<Doubt> {
        let (place, found) = (self.as_declared.to_lonlat(point)?, chosen.to_lonlat(point)?);
        let metres_to = |other: Coord| Haversine.distance(found.into(), other.into());
        let rivals = self.shifted.iter().filter(|(shift, _)| {
            shift.degrees_outside(place) == 0.0
                && shift.accuracy_metres <= RIVAL_RATIO * best.accuracy_metres
        });
        let disagreement = rivals
            .filter_map(|(_, rival)| rival.to_lonlat(point))
            .map(metres_to);
        let (metres, reason) = match disagreement.reduce(f64::max) {
            // All that is known is how large the shift is elsewhere.
            None => (metres_to(place), "is not meant for this area"),
            Some(metres) if metres <= best.accuracy_metres => {
                (best.accuracy_metres, "is known no better here")
            }
            Some(metres) if self.declares_shift => {
                (metres, "that the input declares is not EPSG's")
            }
            Some(metres) => (metres, "has several values here"),
        };
        let datum = &self.crs.datum?.name;
        (metres > TOLERATED_METRES).then(|| Doubt {
            metres: metres.ceil(),
            datum,
            reason,
        })
    }
}
