#include "mesh/post.hpp"

namespace lbnr {

Window Piece::first_halves() const {
  return Span::of([&](int k) { return Limits{2 * source.begin[k], 2 * source.end[k] - 1}; })
      .within(from->share());
}

Route Route::to_finer(const Layout& layout, const Level& coarse,
                      const std::function<Span(const Span&)>& patch) {
  return {layout.symmetries(coarse.boxes.front().level),
          [patch](const Box& from, const Symmetry& symmetry, const Box& to) {
            return symmetry(from.span).common(patch(to.team.cells));
          },
          whole_share, [patch](const Box&, const Span& share) { return patch(share); }};
}

Route Route::to_coarser(const Layout& layout, const Level& coarse, const News& news) {
  return {layout.symmetries(coarse.boxes.front().level),
          [news](const Box& from, const Symmetry& symmetry, const Box& to) {
            return news(from, symmetry).common(to.span);
          },
          [&layout](const Box&, const Span& share) { return layout.covered(share); }, whole_share};
}

std::vector<Piece> Route::pieces(const std::vector<Box>& sources, const std::vector<Box>& targets,
                                 int rank) const {
  std::vector<Piece> found;
  const auto add = [&](const Box& from, const Symmetry& symmetry, const Box& to) {
    const Span all = taken(from, symmetry, to);
    for (int sending = 0; !all.empty() && sending < int(from.team.ranks.size()); ++sending) {
      const Span offered = all.common(symmetry(held(from, from.team.share(sending))));
      const int sender = from.team.ranks[sending];
      // Of another rank's pieces, only the one for this rank matters here.
      const int first = sender == rank ? 0 : std::max(to.member, 0);
      const int end = sender == rank ? int(to.team.ranks.size()) : to.member + 1;
      for (int receiving = first; !offered.empty() && receiving < end; ++receiving) {
        const Span target = offered.common(wanted(to, to.team.share(receiving)));
        if (!target.empty())
          found.push_back({&from, &to, sender, to.team.ranks[receiving], symmetry.inverse()(target),
                           target, symmetry.flips()});
      }
    }
  };
  for (const Box& to : targets)
    for (const Box& from : sources)
      if (from.kernel || to.kernel)
        for (const Symmetry& symmetry : symmetries) add(from, symmetry, to);
  // So all that passes between two ranks is one letter.
  std::stable_sort(found.begin(), found.end(), [](const Piece& a, const Piece& b) {
    return std::pair(a.sender, a.receiver) < std::pair(b.sender, b.receiver);
  });
  return found;
}

void Post::send(const std::vector<Piece>& pieces, std::size_t cell_bytes, const Handler& pack) {
  offsets_.assign(1, 0);
  for (const Piece& piece : pieces)
    offsets_.push_back(offsets_.back() + std::size_t(piece.target.cells()) * cell_bytes);
  if (offsets_.back() > capacity_) {
    bag_.reset(), capacity_ = 0;
    bag_.reset(new std::byte[offsets_.back()]);
    capacity_ = offsets_.back();
  }
  std::vector<Letter> sent, received;
  for (std::size_t i = 0; cell_bytes > 0 && i < pieces.size(); ++i) {
    const Piece& piece = pieces[i];
    const bool sends = piece.sender == ranks_.rank;
    if (sends) pack(piece, bag_.get() + offsets_[i]);
    if (piece.sender == piece.receiver) continue;
    std::vector<Letter>& letters = sends ? sent : received;
    const int other = sends ? piece.receiver : piece.sender;
    if (letters.empty() || letters.back().rank != other)
      letters.push_back({other, bag_.get() + offsets_[i], 0});
    letters.back().bytes += offsets_[i + 1] - offsets_[i];
  }
  if (!sent.empty() || !received.empty()) ranks_.trade(sent, received);
}

void Post::receive(const std::vector<Piece>& pieces, const Handler& unpack) const {
  for (std::size_t i = 0; i < pieces.size(); ++i)
    if (pieces[i].receiver == ranks_.rank && offsets_[i + 1] > offsets_[i])
      unpack(pieces[i], bag_.get() + offsets_[i]);
}

}  // namespace lbnr
