// Carries cells from some boxes to others, through symmetries and between ranks.
#pragma once

#include "mesh/box.hpp"

namespace lbnr {

// The `source` cells of one rank, whose images are the `target` cells of another.
struct Piece {
  const Box *from, *to;
  int sender, receiver;
  Span source, target;
  unsigned flips;

  // On the way to a coarser level: the sender's cells from the first half of its first source cell
  // to that of its last.
  Window first_halves() const;
};

inline Span whole_share(const Box&, const Span& share) { return share; }

// Which cells go where. They are all counted on one level, whose `symmetries` these are.
struct Route {
  const std::vector<Symmetry>& symmetries;
  // What the second box takes from an image of the first.
  std::function<Span(const Box& from, const Symmetry&, const Box& to)> taken;
  // What a rank with this share of a box can send, and what it wants.
  std::function<Span(const Box&, const Span& share)> held, wanted;

  // From the `coarse` level to the patch that each share of a finer box keeps of it.
  static Route to_finer(const Layout&, const Level& coarse,
                        const std::function<Span(const Span& fine)>& patch);
  // To the `coarse` level's cells of which an image of a finer box has `news`.
  using News = std::function<Span(const Box& fine, const Symmetry&)>;
  static Route to_coarser(const Layout&, const Level& coarse, const News& news);

  // Those that a rank sends or receives. All ranks list them in the same order.
  std::vector<Piece> pieces(const std::vector<Box>& sources, const std::vector<Box>& targets,
                            int rank) const;
};

class Post {
 public:
  explicit Post(const Ranks& ranks) : ranks_(ranks) {}

  using Handler = std::function<void(const Piece&, std::byte* parcel)>;
  // Packs this rank's pieces, and fetches those of the others,
  void send(const std::vector<Piece>&, std::size_t cell_bytes, const Handler& pack);
  // and then hands out the same ones.
  void receive(const std::vector<Piece>&, const Handler& unpack) const;

 private:
  const Ranks& ranks_;
  std::unique_ptr<std::byte[]> bag_;
  std::size_t capacity_ = 0;
  std::vector<std::size_t> offsets_;
};

}  // namespace lbnr
