//! Each call of a [pool](crate::context::Pools) gives a fresh object, a *tenant*, in place of the memory that the pool
//! really returns, its *backing*.
//!
//! ```text
//! before a tenant           lies the pool's header: such an access goes to the backing
//! a tenant of an arena      is also reached through the arena as a whole, so it exchanges what it holds with the
//!                           backing, member by member; two tenants of one arena exchange nothing
//! ```

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use whither_ir::{FuncId, InstId, Point};

use super::cells::Carrier;
use super::manner::{Manner, Sharing};
use super::solver::{Solver, Use};
use crate::constraints::{NodeId, Side};
use crate::context::InstanceId;
use crate::memory::{AccessId, Flags, Group, ObjectId, ObjectSet, PathId, PointsTo, SetId, Shape, Span, Step, Tenancy};
use crate::types::Tag;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct PoolId(u16);

struct Landlord {
    is_arena: bool,
    tenants: ObjectSet,
    /// The nodes of the tenants, of all that the function returns, and of that without the tenants.
    handed_out: NodeId,
    returned: NodeId,
    backing: NodeId,
}

#[derive(Default)]
pub struct Tenants {
    pools: Vec<Landlord>,
    ids: FxHashMap<FuncId, PoolId>,
    of_call: FxHashMap<(InstanceId, InstId, FuncId), SetId>,
    pool_of: SecondaryMap<ObjectId, Option<PoolId>>,
    relays: FxHashMap<(PoolId, AccessId, Side), NodeId>,
}

impl Solver<'_> {
    fn pool(&mut self, function: FuncId, is_arena: bool) -> Option<PoolId> {
        if let Some(&known) = self.tenants.ids.get(&function) {
            return Some(known);
        }
        let id = PoolId(u16::try_from(self.tenants.pools.len()).ok()?);
        let [handed_out, returned, backing] = [(); 3].map(|()| self.graph.add_node(SetId::EMPTY));
        self.tenants.pools.push(Landlord { is_arena, tenants: ObjectSet::default(), handed_out, returned, backing });
        self.add_use(returned, Use::Back(id, backing));
        Some(*self.tenants.ids.entry(function).or_insert(id))
    }

    /// The node of a pool's tenants. Its own code has them as its blocks, to fill them before it returns.
    pub(super) fn tenants_of(&mut self, function: FuncId) -> Option<NodeId> {
        let id = self.pool(function, self.pools?.get(function)?.is_arena)?;
        Some(self.tenants.pools[usize::from(id.0)].handed_out)
    }

    /// If a call enters a pool, gives `result` a tenant, and returns the node for what the pool really returns.
    pub(super) fn let_block(
        &mut self,
        (caller, inst): (InstanceId, InstId),
        callee: FuncId,
        result: NodeId,
    ) -> Option<NodeId> {
        let id = self.pool(callee, self.pools?.get(callee)?.is_arena)?;
        let pool = &mut self.tenants.pools[usize::from(id.0)];
        let tenant = *self.tenants.of_call.entry((caller, inst, callee)).or_insert_with(|| {
            let site = Point { function: self.instances[caller].function, inst };
            let tenant = self.objects.add_tenant(site, self.instances.path(caller));
            (pool.tenants, self.tenants.pool_of[tenant]) = (pool.tenants.union(&ObjectSet::one(tenant)), Some(id));
            self.graph.pool.intern(PointsTo::address(tenant, Shape::START))
        });
        self.graph.send(tenant, pool.handed_out);
        self.graph.send(tenant.with(Flags::NULL), result);
        Some(pool.returned)
    }

    pub(super) fn back(&mut self, id: PoolId, gained: SetId, backing: NodeId) {
        let others = self.graph.pool.get(gained).without(&self.tenants.pools[usize::from(id.0)].tenants);
        let others = self.graph.pool.intern(others);
        self.graph.send(others, backing);
    }

    /// Passes an access of some tenants on to their backing, where it may touch that.
    pub(super) fn access_backing(&mut self, group: &Group, access: AccessId, value: NodeId, side: Side) {
        let ((_, span, manner), (shape, _)) = (self.paths.parts(access), self.paths.target(access, group.shape));
        let is_before = shape.is_exact() && shape.offset < 0;
        // A mask may lead from a block to the header of its page.
        let is_masked = shape == Shape::ANYWHERE && manner.tag != Tag::ANY;
        for number in 0..self.tenants.pools.len() {
            let (id, pool) = (PoolId(number as u16), &self.tenants.pools[number]);
            let is_passed_on = matches!(manner.carrier, Carrier::Tenant(_) | Carrier::Link);
            if !(is_before || (pool.is_arena || is_masked) && !is_passed_on) || !group.objects.intersects(&pool.tenants)
            {
                continue;
            }
            let onward = if is_before {
                let path = self.paths.extend(PathId::EMPTY, Step::bytes(shape.offset.into()));
                self.paths.access(path, span, manner)
            } else {
                self.tenant_access(id, manner.tag)
            };
            self.relay(id, onward, value, side);
        }
    }

    fn tenant_access(&mut self, pool: PoolId, tag: Tag) -> AccessId {
        let anywhere = self.paths.extend(PathId::EMPTY, Step::Anywhere);
        self.paths.access(
            anywhere,
            Span::bytes(1),
            Manner { tag, carrier: Carrier::Tenant(pool), sharing: Sharing::Other },
        )
    }

    fn relay(&mut self, id: PoolId, access: AccessId, value: NodeId, side: Side) {
        let relay = self.tenants.relays.get(&(id, access, side)).copied().unwrap_or_else(|| {
            let (relay, backing) = (self.graph.add_node(SetId::EMPTY), self.tenants.pools[usize::from(id.0)].backing);
            self.tenants.relays.insert((id, access, side), relay);
            self.add_use(
                backing,
                if side == Side::Read { Use::Load(access, relay) } else { Use::Store(access, relay) },
            );
            relay
        });
        self.connect(relay, value, side);
    }

    /// The outside reads and writes an arena through its tenants.
    pub(super) fn escape_backing(&mut self, object: ObjectId) {
        let is_arena = |id: &PoolId| self.tenants.pools[usize::from(id.0)].is_arena;
        let Some(id) = self.tenants.pool_of[object].filter(is_arena) else { return };
        let access = self.tenant_access(id, Tag::ANY);
        self.relay(id, access, self.to_outside, Side::Read);
        self.relay(id, access, self.from_outside, Side::Written);
    }

    pub(super) fn tenancies(&mut self) -> Vec<Tenancy> {
        let describe = |pool: &Landlord| {
            let backing = self.graph.set_of(pool.backing);
            let (tenants, is_outside) = (pool.tenants.clone(), backing.flags().has(Flags::OUTSIDE));
            Tenancy { tenants, backing: self.graph.pool.get(backing).objects(), is_arena: pool.is_arena, is_outside }
        };
        self.tenants.pools.iter().map(describe).collect()
    }
}
