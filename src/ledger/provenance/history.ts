/** Follows a product back through all that went into it: in this run, and by the ledger's entries in earlier ones. */
import type { Taint } from '../../model/unit.ts';
import { lazy, memoized } from '../../system/lazy.ts';
import { type Entries, type Entry, type Product, isIntact, stampOf } from '../records/entries.ts';
import type { CheckoutReach } from './checkout-reach.ts';

/** `noted` asks for no entry, and so finds only what settings have done. */
type Depth = 'recorded' | 'noted';

export class History {
  /** The keys that were asked for, and of which we know nothing. */
  readonly unseen = new Set<string>();
  /** The products of this run. Their inputs were looked into when their units started. */
  private readonly started = new Map<string, { product: Product; isRecorded: boolean }>();
  private readonly verified = new Map<string, { product: Product } | undefined>();

  /** Under `record` every unit is built afresh, and there are no entries. */
  constructor(
    private readonly entries: Entries | undefined,
    private readonly reach: CheckoutReach,
  ) {}

  /** These are first read while Cargo holds its lock. A library with no hash in its name has one for each unit. */
  private readonly byKey = lazy(() => {
    const byKey = new Map<string, Entry[]>();
    for (const entry of this.entries?.all() ?? [])
      if (entry.product) byKey.set(entry.product.key, [...(byKey.get(entry.product.key) ?? []), entry]);
    return byKey;
  });

  add(product: Product, isRecorded: boolean): void {
    this.started.set(product.key, { product, isRecorded });
    if (!this.reach.isEmpty) this.entries?.note(product);
  }

  /** A product of an earlier run, with the marks of those settings that the checkout still has. */
  private readonly noted = memoized((key: string): Product | undefined => {
    const product = this.entries?.notedAt(key);
    const standing = (cause: Taint | undefined): Taint | undefined =>
      cause && this.reach.has(cause) ? cause : undefined;
    return (
      product && { ...product, taint: standing(product.taint), standsInBy: standing(product.standsInBy) }
    );
  });

  find(key: string, depth: Depth): Product | undefined {
    if (depth === 'recorded') return this.productAt(key);
    return this.started.get(key)?.product ?? (this.reach.isEmpty ? undefined : this.noted(key));
  }

  usesOf(key: string): readonly string[] {
    return (this.started.get(key) ?? this.verified.get(key))?.product.uses ?? [];
  }

  /** Every product that we know of, intact or not. */
  known(): Product[] {
    return [...[...this.byKey().values()].flat(), ...this.started.values()].flatMap(
      ({ product }) => product ?? [],
    );
  }

  /** Whether this run has made that product, or has found it intact. */
  vouchesFor(key: string): boolean {
    return this.started.get(key)?.isRecorded ?? this.verified.get(key) !== undefined;
  }

  /** Whether an `OUT_DIR` is as an untainted run of its script left it. What the script printed may be gone. */
  hasCleanOutDir(key: string): boolean {
    return (
      this.byKey()
        .get(key)
        ?.some(({ product, stamps }) => !product?.taint && stamps?.[0] === stampOf(key)) ?? false
    );
  }

  /** Gives the product with the taint of its inputs as they are now, or nothing where we did not see it being built. */
  productAt(key: string): Product | undefined {
    const started = this.started.get(key);
    if (started) return started.isRecorded ? started.product : undefined;
    if (!this.verified.has(key)) {
      this.verified.set(key, undefined);

      const product = this.byKey().get(key)?.find(isIntact)?.product;
      if (product)
        this.verified.set(key, {
          product: { ...product, taint: product.taint ?? this.taintIn(product, 'recorded') },
        });
    }
    return this.verified.get(key)?.product;
  }

  taintIn({ uses, source }: Pick<Product, 'uses' | 'source'>, depth: Depth): Taint | undefined {
    const found = uses.flatMap((key): Taint | [] => {
      const used = this.find(key, depth);
      // A package that was patched as a whole keeps the dependencies that came with it.
      if (used) return used.taint ?? (used.source === source ? undefined : used.standsInBy) ?? [];
      if (depth === 'noted') return [];
      this.unseen.add(key);
      return { by: 'unseen', file: key };
    });
    return found.find(({ by }) => by === 'setting') ?? found[0];
  }
}
