//! Checking the ids of `--use-attribute-for-id`: each as it is read, and then that none repeats.

use std::path::Path;

use super::job::Job;
use super::store::{Extent, Store, Writer};
use crate::input::{Footprint, display_path};
use crate::memory::Allowance;
use crate::{Error, Result};

const ADVICE: &str = "give option `use_attribute_for_id` a field of distinct whole numbers from 0 to under 2^53, or leave it out";

/// Stores the ids of one file.
pub struct IdWriter<'a> {
    job: &'a Job,
    file: &'a Path,
    pub lists: Vec<Extent>,
}

impl<'a> IdWriter<'a> {
    pub fn new(job: &'a Job, file: &'a Path) -> Self {
        Self {
            job,
            file,
            lists: Vec::new(),
        }
    }

    pub fn add(&mut self, footprints: &[Footprint], writer: &mut Writer) -> Result<()> {
        let Some(field) = &self.job.tiles.use_attribute_for_id else {
            return Ok(());
        };
        let id = |footprint: &Footprint| {
            self.job.tiles.id_of(footprint).ok_or_else(|| {
                let cause = format!(
                    "feature {} has no `{field}` that can be an id",
                    footprint.position
                );
                Error::file(display_path(self.file), cause, ADVICE)
            })
        };
        let ids: Vec<u64> = footprints.iter().map(id).collect::<Result<_>>()?;
        self.lists.push(writer.append_value(&ids)?);
        Ok(())
    }
}

/// Fails if two features of one layer have the same id. The first stage has a task for each file.
pub fn check_distinct(job: &Job, store: &Store, memory: &Allowance) -> Result<()> {
    let Some(field) = &job.tiles.use_attribute_for_id else {
        return Ok(());
    };
    let files: Vec<_> = store
        .outcomes([0])?
        .into_iter()
        .zip(job.inputs().map(|input| &input.path))
        .collect();
    for files in files.chunk_by(|a, b| a.0.1.layer == b.0.1.layer) {
        let count: u64 = files
            .iter()
            .map(|((_, outcome), _)| outcome.read.features)
            .sum();
        let claim = memory.claim(count * size_of::<(u64, usize)>() as u64);
        let _claim = claim.map_err(|_| job.out_of_memory("checking that the ids are distinct"))?;
        let mut ids: Vec<(u64, usize)> = Vec::with_capacity(count as usize);
        for (place, ((task, outcome), _)) in files.iter().enumerate() {
            for &list in &outcome.id_lists {
                let list: Vec<u64> = store.get_at(&task.lots(), list)?;
                ids.extend(list.into_iter().map(|id| (id, place)));
            }
        }
        ids.sort_unstable();
        if let Some(&[(id, first), (_, second)]) =
            ids.windows(2).find(|pair| pair[0].0 == pair[1].0)
        {
            let other = display_path(files[first].1).display();
            let also = if first == second {
                "more than once".to_owned()
            } else {
                format!("here and in {other}")
            };
            return Err(Error::file(
                display_path(files[second].1),
                format!("`{field}` is {id} {also}"),
                ADVICE,
            ));
        }
    }
    Ok(())
}
